"""The critical circle of a section, its factor of safety and that factor's derivatives, for inputs by name."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayrel._numerics.budgets import CACHE_SIZED
from bayrel._types import FloatArray, IndexArray, Mask
from bayrel.geo._slope.bishop import Equilibrium
from bayrel.geo._slope.properties import MODEL_FACTOR, Properties
from bayrel.geo._slope.screening import CircleSet
from bayrel.geo._slope.search import trial_circles
from bayrel.geo._slope.slices import cut, slip_arcs

# Tuned: the slices of a circle. In a field they must also be short enough to meet most of the cells along it.
_SLICES = 24
_SLICES_IN_A_FIELD = 60
_KEPT = 8


@dataclass(frozen=True)
class Critical:
    """For each sample, the least factor of safety, without the model factor, and the index of its circle."""

    factor: FloatArray
    circle: IndexArray


class Stability:
    """The trial circles of a section, sliced. Get one from `stability_of`."""

    def __init__(self, properties: Properties):
        section = properties.section
        self.properties = properties
        self.circles = trial_circles(section, bool(properties.varying))
        self.arcs, self.cracks = slip_arcs(section, self.circles)
        count = _SLICES_IN_A_FIELD if properties.varying else _SLICES
        self._set = CircleSet(cut(section, self.circles, count), properties.zones)

    def critical(self, flat: Mapping[str, FloatArray]) -> Critical:
        """From `Properties.flattened`. The factor is NaN where an input is."""
        factor, circle = self._set.least_factor(self.properties.soils(flat))
        for values in flat.values():
            factor[np.isnan(values).any(axis=1)] = np.nan
        return Critical(factor, circle)

    def factor_of_safety(self, given: Mapping[str, Any]) -> FloatArray:
        flat, shape = self.properties.flattened(given)
        return (self.critical(flat).factor * flat[MODEL_FACTOR][:, 0]).reshape(shape)

    def gradient(self, given: Mapping[str, Any]) -> dict[str, FloatArray]:
        """That of the least factor is that of the factor on its circle. Each is shaped like the samples, or a field."""
        flat, shape = self.properties.flattened(given)
        soils, critical = self.properties.soils(flat), self.critical(flat)
        result: dict[str, FloatArray] = {name: np.empty(values.shape) for name, values in flat.items()}
        result[MODEL_FACTOR] = critical.factor[:, None]
        step = CACHE_SIZED // _SLICES_IN_A_FIELD
        for start in range(0, len(soils), step):
            rows = np.arange(start, min(start + step, len(soils)))
            equilibrium = Equilibrium(self._set.zoned, critical.circle[rows], soils, rows)
            some = {name: values[rows] for name, values in flat.items()}
            by_name = self.properties.by_name(equilibrium.derivatives(critical.factor[rows]), soils[rows], some)
            for name, derivative in by_name.items():
                result[name][rows] = derivative * some[MODEL_FACTOR]
        varying = self.properties.varying
        return {name: each.T.reshape((-1, *shape) if name in varying else shape) for name, each in result.items()}

    def reaches_an_end(self, circle: IndexArray) -> Mask:
        """Whether circles end where the section does, so that a longer one might hold a worse slip."""
        section = self.properties.section
        room = np.minimum(self.circles.left[circle], section.width - self.circles.right[circle])
        return room <= section.rounding


@lru_cache(maxsize=_KEPT)
def stability_of(properties: Properties) -> Stability:
    """Kept apart from the `Slope`, which so stays small to pickle and unchanged by use, as a cache's key needs."""
    return Stability(properties)
