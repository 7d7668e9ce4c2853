"""One self-contained HTML page about a result, from which the calculation can be checked and repeated."""

import json
import os
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from bayrel._analysis.result import FUNCTIONS, printable
from bayrel._dims import DRAW_DIMS
from bayrel._errors import check_target, warn
from bayrel._inputs.inputs import joint_of
from bayrel._inputs.labels import Labels
from bayrel._posterior.arviz_compat import groups_of
from bayrel._posterior.draws import as_draws, draw_dims, quality_warnings
from bayrel._reporting.arguments import as_result
from bayrel._reporting.files import write_whole
from bayrel._reporting.html import basis, figures, findings
from bayrel._reporting.html.case import GoverningCase
from bayrel._reporting.html.sources import Source, group_of_draws, sources_of
from bayrel._reporting.html.verdicts import lifetime_verdicts, verdicts
from bayrel._reporting.model_parts import parts_of
from bayrel._reporting.parameters import parameter_groups, unrelated_warnings
from bayrel._reporting.physical_inputs import MixedInputs
from bayrel._reporting.plots.diagnostics import status_words
from bayrel._reporting.predictive import PredictiveValues, predictive_values
from bayrel._reporting.service_life import crossing, of_measure, survived_years

_SAMPLING_METHODS = {
    "reliability",
    "lifetime",
    "monte_carlo",
    "importance_sampling",
    "line_sampling",
    "subset_simulation",
}
_METHODS = {
    "reliability": "Sampling about the design points or the data, with subset simulation where that does not serve.",
    "lifetime": "Importance sampling of the lasting variables, with line sampling of each year's loads.",
    "form": "The first-order reliability method.",
    "sorm": "The second-order reliability method.",
    "average": "The weighted mean of the models' probabilities of failure.",
}
_UNVERIFIED = (
    "The result does not record its inputs, so those shown cannot be verified. "
    "Run the analysis again and report its result, or leave out inputs=."
)


def report(
    result: Any,
    path: str | os.PathLike[str],
    *,
    title: str = "Reliability report",
    target: float | None = None,
    inputs: Any = None,
    idata: Any = None,
    ci_prob: float = 0.95,
    measure: str | None = None,
    notes: str = "",
) -> Path:
    """Write the calculation as one page that a checker can follow. It needs no network, and prints on A4.

    It holds the verdict, the limit state's source, the inputs in their units, the data, the model with its priors and
    posteriors, the tests on probability paper, the design values, what carries pf, and every warning.

    Args:
        result: From any method.
        path: The HTML file.
        title: The page's heading.
        target: The β that the predictive index is judged against.
        inputs: Adds the inputs and, if they came from PyMC, the data and the model. Others than those that the result
            came from are refused.
        idata: Adds the sampler's diagnostics. For a result of `average`, this and `inputs` are dictionaries by model.
        ci_prob: The probability of the credible intervals.
        measure: For a result of `lifetime`, the one that the target is for. By default it is `"cumulative"`.
        notes: Plain text for the checker, such as the reference period, and the sources of the target and the priors.

    Returns:
        The path.

    Examples:
        >>> import tempfile
        >>> mean = xr.DataArray([2.9, 3.0, 3.1], dims="draw")
        >>> result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=mean, sd=1)}))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     page = br.report(result, f"{folder}/report.html", target=2).read_text("utf-8")
        >>> "The target β of 2 is met." in page
        True
    """
    whole = as_result(result)
    sources = sources_of(whole, inputs, idata)
    labels = Labels(Labels.of(whole))
    for each in sources:
        labels |= each.labels
    verified = all(each.verified for each in sources)
    if parts_of(whole):  # no one set of draws lies behind an average
        inputs = idata = None
    else:
        inputs = sources[0].inputs
    check_target(target)
    is_lifetime = measure is not None or ("measure" in whole.coords and "year" in whole.dims)
    result, measure = of_measure(whole, measure) if is_lifetime else (whole, None)
    result = labels.attached_to(result)
    predictive = predictive_values(result)
    group = group_of_draws(idata)

    fields = _findings(whole, result, predictive, measure, target, ci_prob, verified)
    warnings = [*([] if verified else [_UNVERIFIED]), *predictive.warnings()]
    if figures.shows_sources(predictive.sample, idata):
        parameters = parameter_groups(idata, predictive.sample, None, group, check=False)
        warnings += unrelated_warnings(predictive.sample, list(parameters.values()))
    case: GoverningCase = fields["case"]
    bases = [_basis(each, case, labels, ci_prob) for each in sources]
    functions = json.loads(whole.attrs.get(FUNCTIONS, "[]"))
    page = _template().render(
        title=title,
        notes=[each for each in str(notes).split("\n\n") if each.strip()],
        warnings=list(
            dict.fromkeys([*_earlier_warnings(result, sources), *fields["tables"].component_warnings, *warnings])
        ),
        functions=functions,
        bases=bases,
        design_values=findings.design_values(case, labels),
        form_comparison=findings.form_comparison(case),
        tail=findings.tail_section(case),
        section_figures=figures.section_figures(functions, whole, inputs),
        diagnostic_figures=figures.diagnostic_figures(result, predictive.sample, ci_prob, idata, group),
        draws=predictive.sample.draws.size,
        percent=f"{100 * ci_prob:g}",
        **fields,
        **_method_fields(whole),
    )
    write_whole(path, printable(page).encode())
    warn(warnings)
    return Path(path)


def _findings(
    whole: xr.Dataset,
    result: xr.Dataset,
    predictive: PredictiveValues,
    measure: str | None,
    target: float | None,
    ci_prob: float,
    verified: bool,
) -> dict[str, Any]:
    """The template's variables on β. `result` is one `measure` of the `whole`, if that is over a service life."""
    if measure is None:
        components = predictive_values(result, "component_beta") if "component_beta" in result else None
        return {
            "verdicts": verdicts(predictive, target, verified),
            "tables": findings.result_tables(result, predictive, components, target, ci_prob),
            "beta_figures": figures.beta_figures(predictive, components, target, ci_prob),
            "case": GoverningCase.of(result, predictive),
        }
    last = [] if target is None else np.ravel(crossing(predictive, target)["last_year"]).tolist()
    years = findings.some_years(result, survived_years(predictive.sample), [*last, *(year + 1 for year in last)])
    listed = result.sel(year=years)
    return {
        "verdicts": lifetime_verdicts(predictive, measure, target, verified),
        "tables": findings.result_tables(listed, predictive_values(listed), None, target, ci_prob),
        "measure": measure,
        "measures": findings.measures(whole.sel(year=years)),
        "beta_figures": figures.lifetime_figures(predictive, measure, target, ci_prob),
        "case": GoverningCase.of(result, predictive),
    }


def _basis(source: Source, governing: GoverningCase, labels: Labels, ci_prob: float) -> dict[str, Any]:
    """The template's variables on the inputs, the data and the model. An average has these for each of its models."""
    case = governing
    if source.name:
        case = GoverningCase(
            parts_of(governing.result)[source.name], governing.predictive.models[source.name], governing.index
        )
    joint = None if source.inputs is None else joint_of(source.inputs)
    calibration = None if joint is None else joint.provenance.calibration
    text = None if calibration is None else calibration.text()
    group = group_of_draws(source.idata)
    draws = xr.Dataset() if source.idata is None else as_draws(source.idata, group)
    parameters = basis.parameters_of(draws if calibration is None else calibration.draws, joint, text)
    fields: dict[str, Any] = {
        "name": source.name,
        "parameters": basis.priors_and_posteriors(parameters, labels) if parameters else None,
        "prior_figures": figures.prior_figures(parameters, labels),
        "at_failure": findings.parameters_at_failure(
            case, {each.label: each.draws.values.ravel() for each in parameters}
        ),
        **_sampler_fields(source.idata, group),
    }
    if joint is None:
        return fields
    mixed = MixedInputs(case.transform(joint))
    fields["inputs_vary"] = bool(set(joint.batch.dims).difference(DRAW_DIMS))
    fields |= {
        "definitions": basis.definitions(joint, text, labels),
        "physical": basis.physical(joint, text, mixed, labels),
    }
    if calibration is not None and text is not None:
        fields |= {"data": basis.data(text, calibration, labels), "model": basis.model_lines(text)}
        fields["test_figures"] = figures.probability_papers(joint, mixed, case, labels, ci_prob)
    return fields


def _template() -> jinja2.Template:
    loader = jinja2.PackageLoader("bayrel._reporting.html", ".")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template("report.html")


def _earlier_warnings(result: xr.Dataset, sources: list[Source]) -> list[str]:
    """Those of the analysis and of the sampler. The page lists them, and the call does not repeat them."""
    warnings = [line for line in result.attrs.get("warnings", "").splitlines() if line]
    for each in sources:
        if each.idata is not None and group_of_draws(each.idata) == "posterior":
            posterior = as_draws(each.idata)
            lines = quality_warnings(each.idata, posterior, map(str, posterior.data_vars))
            warnings += [f"{each.name}: {line}" if each.name else line for line in lines]
    return warnings


def _method_fields(result: xr.Dataset) -> dict[str, object]:
    """The template's variables that say how the result was computed."""
    options = json.loads(result.attrs.get("options", "{}"))
    seed = options.pop("random_seed", None)
    method = result.attrs.get("method", "unknown")
    counts = np.bincount(result["status"].values.ravel().astype(int)).tolist() if "status" in result else []
    return {
        "method": method,
        "approximate": not {*options.get("methods", {method: method}).values()} <= _SAMPLING_METHODS,
        "method_words": _METHODS.get(method, ""),
        "seed": seed,
        "options": options,
        "statuses": [(status_words(code), count) for code, count in enumerate(counts) if count],
        "errors": result.attrs.get("errors", "").splitlines(),
        "weighted": "log_weight" in result,
        "calls": int(result["n_calls"].sum()) if "n_calls" in result else None,
        "versions": result.attrs.get("versions", "unknown"),
    }


def _sampler_fields(idata: Any, group: str) -> dict[str, object]:
    groups = groups_of(idata)
    draws = groups.get(group, xr.Dataset())
    diverging = groups.get("sample_stats", xr.Dataset()).get("diverging")
    return {
        "sampler": [str(value) for key, value in draws.attrs.items() if key.startswith("inference_library")],
        "chains": " × ".join(f"{draws.sizes[dim]:,} {dim}s" for dim in draw_dims(draws)),
        "divergences": None if diverging is None else int(diverging.sum()),
    }
