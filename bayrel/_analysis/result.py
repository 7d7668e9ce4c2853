"""The end of every method: flat arrays labelled as a Dataset, and one warning about all that went wrong."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Any

import numpy as np
import scipy
import xarray as xr
from scipy import special

from bayrel._analysis.analysis import Analysis
from bayrel._dims import Dims
from bayrel._errors import warn
from bayrel._inputs.variables import Basic
from bayrel._solvers.status import REMEDIES, Status
from bayrel._types import Array
from bayrel._version import __version__

_VERSIONS = f"bayrel {__version__}, numpy {np.__version__}, scipy {scipy.__version__}, xarray {xr.__version__}"


def flag_attrs(codes: type[IntEnum]) -> dict[str, Any]:
    """The CF attributes that name the values of an integer variable."""
    meanings = " ".join(code.name.lower() for code in codes)
    return {"flag_values": np.array(list(codes), dtype=np.int8), "flag_meanings": meanings}


def provenance(method: str, options: Mapping[str, Any], notes: Iterable[str]) -> dict[str, str]:
    """Attributes as text, which every file format keeps unchanged."""
    text = json.dumps(options, default=lambda value: value.item() if isinstance(value, np.generic) else str(value))
    return {"method": method, "options": text, "versions": _VERSIONS, "warnings": "\n".join(dict.fromkeys(notes))}


def failure_notes(status: Array, frame: Dims) -> list[str]:
    causes = (np.flatnonzero(np.bincount(status)[1:]) + 1).tolist()
    return [
        f"{Status(cause).name}{frame.locate((status == cause).reshape(frame.shape))}: {REMEDIES[Status(cause)]}."
        for cause in causes
    ]


class ResultBuilder:
    """Collects variables whose last axis runs over the members."""

    def __init__(self, analysis: Analysis, method: str, options: Mapping[str, Any]):
        self._analysis, self._method, self._options = analysis, method, options
        self._variables: dict[str, tuple[Any, ...]] = {}
        self.coords: dict[str, Any] = {}
        self.attrs: dict[str, Any] = {}
        self.notes = analysis.notes

    def add(self, name: str, array: Array, *dims: str, attrs: Mapping[str, Any] | None = None) -> None:
        frame = self._analysis.batch
        shaped = (
            np.moveaxis(array, -1, 0).reshape(*frame.shape, *array.shape[:-1]) if dims else array.reshape(frame.shape)
        )
        self._variables[name] = ((*frame.dims, *dims), shaped, attrs)

    def note_where(self, mask: Array, text: str) -> None:
        """Add `text` to the warning if `mask` holds anywhere, with the places put in for {where}."""
        if mask.any():
            frame = self._analysis.batch
            self.notes.append(text.replace("{where}", frame.locate(mask.reshape(frame.shape))))

    @np.errstate(all="ignore")
    def add_directions(self, beta: Array, alpha: Array, *dims: str, prefix: str = "", only: str = "") -> None:
        """α over all the inputs and the importance, from α over those that g uses. Then the point, given its β."""
        whole, used = self._analysis.joint.transform, self._analysis.transform
        shape, slots = alpha.shape[1:], alpha.reshape(len(alpha), -1, whole.size)
        slope = used.push_forward(slots)
        if used.dimension < whole.dimension:
            slope, inner = np.repeat(0 * slots[:1], whole.dimension, axis=0), slope
            slope[whole.rows_of(used.rows)] = inner
            slots = whole.pull_back(slope)
        # Slopes along the normal scores do not depend on the order of the variables, as α does under correlation.
        arrays = {"alpha": slots, "importance": slope**2 / np.sum(slope**2, axis=0)}
        if beta is not None:
            u = slots * beta.reshape(-1, whole.size)
            arrays = {"design_point": whole.stacked(whole.correlate(u)), "u": u, **arrays}
            self.note_extrapolation(alpha.reshape(len(alpha), -1, whole.size)[:, 0] * beta.reshape(-1, whole.size)[0])
        for name, array in arrays.items():
            if name == (only or name):
                self.add(prefix + name, np.moveaxis(array.reshape(-1, *shape), 0, -2), *dims, "input")
        self.coords["input"] = whole.labels

    def add_by_input(self, name: str, array: Array) -> None:
        """An array over the variables that g uses, with 0 for the others."""
        whole = self._analysis.joint.transform
        spread = np.repeat(0 * array[:1], whole.dimension, axis=0)
        spread[whole.rows_of(self._analysis.transform.rows)] = array
        self.add(name, spread, "input")
        self.coords["input"] = whole.labels

    def note_extrapolation(self, u: Array) -> None:
        """Warn where hardly any of the samples behind fitted variables lie as far out as the design point u."""
        used = self._analysis.transform
        reach = {
            name: each.reach for name, each in used.variables.items() if isinstance(each, Basic) and each.reach < np.inf
        }
        if reach:
            self.note_where(
                np.linalg.norm(u[used.rows_of(reach)], axis=0) > min(reach.values()),
                f"The design point lies far beyond the samples of {', '.join(reach)}{{where}}, so the fitted tail is "
                "an assumption. Try other families to see how much β depends on it, or draw more samples.",
            )

    def finish(self, beta: Array, status: Array) -> xr.Dataset:
        """An infinite β, as when no sample failed, is kept as a pf of 0 or 1 and is itself NaN."""
        analysis, call_log = self._analysis, self._analysis.call_log
        # g that raised shows to a solver as NaN.
        blamed = np.isin(status, (Status.UNDEFINED, Status.NOT_CONVERGED, Status.POOR_FIT)) & (call_log.trouble > 0)
        status = np.where(blamed, call_log.trouble, status).astype(np.int8)
        extra, self._variables = self._variables, {}
        self.add("beta", np.where(np.isinf(beta), np.nan, beta))
        self.add("pf", special.ndtr(-beta))
        self.add("status", status, attrs=flag_attrs(Status))
        self.add("n_calls", call_log.calls)
        notes = [*failure_notes(status, analysis.batch), *self.notes]
        notes += [note for evaluator in analysis.evaluators for note in evaluator.notes]
        if call_log.messages:
            self.attrs["errors"] = "\n".join(f"{count}× {message}" for message, count in call_log.messages.items())
            if np.any((status == Status.RAISED) | (status == Status.TIMED_OUT)):
                notes.append(f"The first message from g was: {next(iter(call_log.messages))}")
        attrs = provenance(self._method, self._options, [*notes, *analysis.remarks]) | self.attrs
        dataset = xr.Dataset({**self._variables, **extra}, coords=analysis.batch.coords(self.coords), attrs=attrs)
        warn(notes)
        return dataset
