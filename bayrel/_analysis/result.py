"""The end of every method: flat arrays labelled as a Dataset, and one warning about all that went wrong."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Any

import numpy as np
import scipy
import xarray as xr
from scipy import special

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.extrapolation import extrapolations
from bayrel._analysis.fit_check import fit_warnings
from bayrel._analysis.inputs_digest import DIGEST, digest_variable
from bayrel._dims import Dims
from bayrel._errors import warn
from bayrel._inputs.pairs.coupling import at_normal_scores, relinked
from bayrel._solvers.status import REMEDIES, Status
from bayrel._types import FloatArray, IndexArray, Mask, NumericArray
from bayrel._version import __version__

# The attribute that holds the `FunctionText` of g and of the other functions.
FUNCTIONS = "functions"
_VERSIONS = f"bayrel {__version__}, numpy {np.__version__}, scipy {scipy.__version__}, xarray {xr.__version__}"
# Control characters other than tabs and line ends, and the surrogates that stand for undecodable bytes.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


def flag_attrs(codes: type[IntEnum]) -> dict[str, Any]:
    """The CF attributes that name the values of an integer variable."""
    meanings = " ".join(code.name.lower() for code in codes)
    return {"flag_values": np.array(list(codes), dtype=np.int8), "flag_meanings": meanings}


def printable(text: str) -> str:
    """Text that any file or terminal can take. An external program's message may hold any byte."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def provenance(method: str, options: Mapping[str, Any], notes: Iterable[str]) -> dict[str, str]:
    """Attributes as text, which every file format keeps unchanged."""
    text = json.dumps(options, default=lambda value: value.item() if isinstance(value, np.generic) else str(value))
    warnings = printable("\n".join(dict.fromkeys(notes)))
    return {"method": method, "options": text, "versions": _VERSIONS, "warnings": warnings}


def failure_warnings(status: IndexArray, batch: Dims) -> list[str]:
    """A line for each cause of failure, with where it happened and its remedy."""
    lines = []
    for code in np.flatnonzero(np.bincount(status)).tolist():
        cause = Status(code)
        if cause != Status.OK:
            where = batch.locate((status == cause).reshape(batch.shape))
            lines.append(f"{cause.name}{where}: {REMEDIES[cause]}.")
    return lines


class ResultBuilder:
    """Collects variables whose last axis runs over the members, and the warnings about them."""

    def __init__(self, analysis: Analysis, method: str, options: Mapping[str, Any]):
        self._analysis = analysis
        self._method = method
        self._options = options
        self._variables: dict[str, tuple[Any, ...]] = {}
        self.coords: dict[str, Any] = {}
        self.attrs: dict[str, Any] = {}
        self.warnings = analysis.warnings
        self._design_points: FloatArray | None = None

    def add(self, name: str, array: NumericArray, *dims: str, attrs: Mapping[str, Any] | None = None) -> None:
        """`dims` name the leading axes of `array`. In the result they follow those of the batch."""
        batch = self._analysis.batch
        members_first = np.moveaxis(array, -1, 0) if dims else array
        shaped = members_first.reshape((*batch.shape, *array.shape[:-1]))
        self._variables[name] = ((*batch.dims, *dims), shaped, attrs)

    def warn_where(self, mask: Mask, text: str) -> None:
        """Add `text` to the warning if `mask` holds anywhere, with the places put in for {where}."""
        if mask.any():
            batch = self._analysis.batch
            self.warnings.append(text.replace("{where}", batch.locate(mask.reshape(batch.shape))))

    @np.errstate(all="ignore")
    def add_directions(
        self, beta: FloatArray | None, alpha: FloatArray, *dims: str, prefix: str = "", only: str = ""
    ) -> None:
        """Add `alpha` and `importance` and, given β, `design_point` and `u`, or `only` one of them.

        α is shaped (coordinate, *dims, member), over the variables that g uses. The result covers all the inputs.
        """
        whole = self._analysis.joint.transform
        used = self._analysis.transform
        own_alpha = alpha.reshape(len(alpha), -1, whole.size)
        # Slopes along the normal scores do not depend on the order of the variables, as α does under correlation.
        slopes = self._over_all_inputs(used.push_forward(own_alpha))
        whole_alpha = whole.pull_back(slopes) if used.dimension < whole.dimension else own_alpha
        arrays = {}
        if beta is not None:
            distances = beta.reshape(-1, whole.size)
            u = relinked(whole, used, whole_alpha * distances)
            arrays["design_point"] = whole.stacked(whole.correlate(u))
            arrays["u"] = u
            slopes = self._over_all_inputs(at_normal_scores(used, own_alpha * distances, own_alpha)[1])
            self.warn_of_extrapolation(own_alpha[:, 0] * distances[0])
        arrays["alpha"] = whole_alpha
        arrays["importance"] = slopes**2 / np.sum(slopes**2, axis=0)
        for name in [only] if only else arrays:
            input_last = np.moveaxis(arrays[name].reshape(-1, *alpha.shape[1:]), 0, -2)
            self.add(prefix + name, input_last, *dims, "input")
        self.coords["input"] = whole.labels

    def add_by_input(self, name: str, array: FloatArray) -> None:
        """An array over the variables that g uses, with 0 for the others."""
        self.add(name, self._over_all_inputs(array), "input")
        self.coords["input"] = self._analysis.joint.transform.labels

    def warn_of_extrapolation(self, u: FloatArray) -> None:
        """Warn where the design point u lies beyond the samples of fitted variables, or beyond a table."""
        self._design_points = u
        for beyond, text in extrapolations(self._analysis.transform, u):
            self.warn_where(beyond, text)

    def finish(self, beta: FloatArray, status: IndexArray) -> xr.Dataset:
        """The Dataset, after the one warning. An infinite β is kept as a pf of 0 or 1, and is itself NaN."""
        analysis = self._analysis
        status = self._with_call_errors(status)
        pf = special.ndtr(-beta)
        self.warnings += fit_warnings(analysis, pf, self._design_points, self._options.get("max_calls", np.inf))
        others = self._variables
        self._variables = {}
        self.add("beta", np.where(np.isinf(beta), np.nan, beta))
        self.add("pf", pf)
        self.add("status", status, attrs=flag_attrs(Status))
        self.add("n_calls", analysis.call_log.calls)

        warnings = [*failure_warnings(status, analysis.batch), *self.warnings]
        warnings += [each for evaluator in analysis.evaluators for each in evaluator.warnings]
        messages = {printable(message): count for message, count in analysis.call_log.messages.items()}
        if messages:
            self.attrs["errors"] = "\n".join(f"{count}× {message}" for message, count in messages.items())
            if np.any((status == Status.RAISED) | (status == Status.TIMED_OUT)):
                warnings.append(f"The first message from g was: {next(iter(messages))}")

        attrs = provenance(self._method, self._options, [*warnings, *analysis.notes]) | self.attrs
        attrs[FUNCTIONS] = json.dumps([vars(each) for each in analysis.record.texts()])
        variables = {**self._variables, **others, DIGEST: digest_variable(analysis.stated_joint)}
        dataset = xr.Dataset(variables, coords=analysis.batch.coords(self.coords), attrs=attrs)
        warn(warnings)
        return analysis.stated_joint.provenance.labels.attached_to(dataset)

    def _over_all_inputs(self, array: FloatArray) -> FloatArray:
        """From rows for the variables that g uses. The others get 0, or NaN in a member that failed."""
        whole = self._analysis.joint.transform
        used = self._analysis.transform
        if used.dimension == whole.dimension:
            return array
        spread = np.repeat(0 * array[:1], whole.dimension, axis=0)
        spread[whole.rows_of(used.rows)] = array
        return spread

    def _with_call_errors(self, status: IndexArray) -> IndexArray:
        """To a solver, a g that raised or timed out looks like NaN. The call log knows better."""
        error_status = self._analysis.call_log.error_status
        met_nan = np.isin(status, (Status.UNDEFINED, Status.NOT_CONVERGED, Status.POOR_FIT))
        return np.where(met_nan & (error_status != Status.OK), error_status, status).astype(np.int8)
