"""A Bambi model as a plain PyMC model, with its predictors in `pm.Data`.

Bambi samples the intercept of centred predictors, but reports that of the predictors as given, and it drops the offsets
of non-centred group effects. The copy has both intercepts, and its draws have all that was sampled.
"""

from __future__ import annotations

import gc
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import ancestors

from bayrel._bridge import graph
from bayrel._bridge.adapters.plain_model import ModelCopy
from bayrel._bridge.graph import Tensor
from bayrel._errors import ModelError, unknown_name
from bayrel._posterior.draws import draw_dims
from bayrel._types import NumericArray

_ROWS = "__obs__"


def bambi_backend(model: Any) -> Any:
    """What built a `bambi.Model` or its PyMC model. None for any other model."""
    if _is_from_bambi(model):
        if model.backend is None:
            model.build()
        return model.backend
    if not isinstance(model, pm.Model) or _ROWS not in model.coords:
        return None
    # The PyMC model holds only centred predictors, and no reference to the object that knows their means.
    holders = gc.get_referrers(model)
    holders += [each for holder in holders if isinstance(holder, dict) for each in gc.get_referrers(holder)]
    for each in holders:
        if _is_from_bambi(each) and getattr(each, "model", None) is model:
            return each
    raise ModelError("This looks like the PyMC model of a Bambi model that is gone. Give the bambi.Model itself.")


def _is_from_bambi(value: object) -> bool:
    return any(str(each.__module__).startswith("bambi.") for each in type(value).__mro__)


@dataclass(frozen=True)
class _Predictor:
    """A `pm.Data` of the copy: the columns from which it is computed, and how."""

    columns: set[str]
    evaluate: Callable[[pd.DataFrame], NumericArray]


class BambiCopy(ModelCopy):
    """The copy, and the translation of draws and rows of data to it."""

    def __init__(self, backend: Any):
        super().__init__(backend.model)
        self._spec = backend.spec
        self._predictors: dict[str, _Predictor] = {}
        self._takes_new_rows = True
        pending = {name: each for name, each in backend.components.items() if hasattr(each.component, "common_terms")}
        self._centred = {
            _name(each.component.intercept_term): each
            for each in pending.values()
            if each.design_matrix_without_intercept is not None
        }
        for name, tensor in self.original.named_vars.items():
            above = set(ancestors([tensor]))
            for key in [key for key, each in pending.items() if each.output in above]:
                self._add_linear_predictor(key, pending.pop(key))
            self.add(name, f"{name}_centred" if name in self._centred else name)

    def draws(self, draws: xr.Dataset, *, is_posterior: bool) -> xr.Dataset:
        """Draws that PyMC made without Bambi's `fit`, as those of the prior are, have the centred intercept."""
        by_pymc = "inference_library" in draws.attrs and draws.attrs.get("modeling_interface") != "bambi"
        for name, component in self._centred.items():
            terms = component.component.common_terms.values()
            if name in draws and all(_name(term) in draws for term in terms):
                shift = sum(_at_mean(term, draws[_name(term)]) for term in terms) if is_posterior and not by_pymc else 0
                draws = draws.assign({f"{name}_centred": draws[name] + shift}).drop_vars(name)
        for effect in self.model.deterministics:
            parents = {each.name for each in graph.reached([effect], self.model.free_RVs)}
            offset = f"{effect.name}_offset"
            scales = list(parents - {offset})
            if offset in parents and offset not in draws and len(scales) == 1 and {effect.name, *scales} <= set(draws):
                draws = draws.assign({offset: draws[effect.name] / draws[scales[0]]})
        return draws

    def data(self, rows: Any) -> dict[str, Any] | None:
        """New rows, as a DataFrame or by column, as values of the copy's `pm.Data`."""
        if rows is None:
            return None
        if not isinstance(rows, Mapping | pd.DataFrame):
            raise ModelError(f"data is {rows!r:.60}. Give a DataFrame of new rows, or a dict of their columns.")
        own = {name: rows[name] for name in rows if name in self.model.named_vars and self.model[name].owner is None}
        columns = {name: rows[name] for name in rows if name not in own}
        if not columns:
            return own
        if not self._takes_new_rows:
            raise ModelError(
                "New rows are not supported for a Bambi model with a Gaussian process or several responses. "
                "Write the model in PyMC, with its predictors in pm.Data."
            )
        for name in set(columns).difference(self._spec.data.columns) if isinstance(rows, Mapping) else ():
            raise unknown_name("The column", name, self._spec.data.columns)
        needed = {name for each in self._predictors.values() for name in each.columns} & set(self._spec.data.columns)
        if needed.difference(columns):
            raise ModelError(f"data lacks {', '.join(sorted(needed.difference(columns)))}. Give every predictor.")
        is_one_row = all(np.ndim(each) == 0 for each in columns.values())
        try:
            frame = pd.DataFrame(columns, index=[0] if is_one_row else None).reset_index(drop=True)
            values = {name: np.asarray(each.evaluate(frame)) for name, each in self._predictors.items()}
        except (ValueError, TypeError) as error:
            raise ModelError(
                f"Bambi cannot evaluate its formula on data ({error!s:.200}). "
                "Give columns of one length, with the levels that were fitted for all but the groups."
            ) from error
        return own | {name: value[0] if is_one_row else value for name, value in values.items()}

    def _add_linear_predictor(self, name: str, built: Any) -> None:
        component = built.component
        terms = list(component.common_terms.values())
        intercept = None if component.intercept_term is None else _name(component.intercept_term)
        linear: Tensor = 0.0 if intercept is None else self.copies[self.original[intercept]]
        if terms:
            parts = [self.copies[self.original[_name(term)]] for term in terms]
            slopes = pt.concatenate(
                [each if term.coords else each[None] for each, term in zip(parts, terms, strict=True)]
            )
        if intercept in self._centred:
            at_mean = pt.dot(built.design_matrix_without_intercept.mean(axis=0), slopes)
            dims = self.original.named_vars_to_dims.get(intercept)
            linear = pm.Deterministic(intercept, linear - at_mean, model=self.model, dims=dims)
        if built.output.ndim > 1 or component.hsgp_terms:
            self._takes_new_rows = False
            return
        if terms:
            design = np.column_stack([term.data for term in terms])
            linear += pt.dot(self._data(f"{name}_design", design, terms, partial(_design, terms)), slopes)
        for term in component.offset_terms.values():
            linear += self._data(f"{term.name}_data", np.ravel(term.data), [term], partial(_column, term.term))
        for term in component.group_specific_terms.values():
            linear += self._group_effect(term)
        self.copies[built.output] = pt.atleast_1d(linear)

    def _group_effect(self, term: Any) -> Tensor:
        name = _name(term)
        index = self._data(f"{name}_index", term.group_index, [term], partial(_group_index, term))
        effect = self.copies[self.original[name]][index]
        if term.kind == "intercept":
            return effect
        values = np.reshape(term.predictor, (len(term.group_index), -1)).astype(float)
        predictor = self._data(f"{name}_predictor", values, [term], partial(_matrix, term.term.expr))
        return (effect * predictor).sum(axis=1) if effect.ndim > 1 else effect * predictor[:, 0]

    def _data(self, name: str, values: NumericArray, terms: list[Any], evaluate: Callable) -> Tensor:
        self._predictors[name] = _Predictor({each for term in terms for each in term.term.var_names}, evaluate)
        is_index = name.endswith("_index")
        return pm.Data(name, np.asarray(values, dtype=int if is_index else float), model=self.model)


def _name(term: Any) -> str:
    return term.alias or term.name


def _at_mean(term: Any, slopes: xr.DataArray) -> xr.DataArray:
    """A common term at the mean of its predictors."""
    means = np.mean(term.data, axis=0)
    if not term.coords:
        return slopes * means.item()
    dim = next(str(each) for each in slopes.dims if each not in draw_dims(slopes) and slopes.sizes[each] == means.size)
    return (slopes * xr.DataArray(np.ravel(means), dims=dim)).sum(dim)


def _matrix(term: Any, frame: pd.DataFrame) -> NumericArray:
    return np.asarray(term.eval_new_data(frame), dtype=float).reshape(len(frame), -1)


def _column(term: Any, frame: pd.DataFrame) -> NumericArray:
    return _matrix(term, frame)[:, 0]


def _design(terms: list[Any], frame: pd.DataFrame) -> NumericArray:
    return np.column_stack([_matrix(term.term, frame) for term in terms])


def _group_index(term: Any, frame: pd.DataFrame) -> NumericArray:
    """Groups that were not fitted are numbered on from the last that was."""
    columns = [name for each in term.term.factor.components for name in each.var_names if name in frame]
    labels = [":".join(map(_label, row)) for row in zip(*(frame[name] for name in columns), strict=True)]
    known = [":".join(map(_label, str(each).split(":"))) for each in term.groups]
    numbers = {label: number for number, label in enumerate(dict.fromkeys(known + labels))}
    return np.array([numbers[label] for label in labels])


def _label(value: object) -> str:
    """The group 2 is the same in a column of floats."""
    return re.sub(r"^(-?\d+)\.0$", r"\1", str(value))
