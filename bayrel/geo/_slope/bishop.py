"""Bishop's simplified method for many pairs of a circle and a set of soil properties.

The factor of safety F is the root of

    Σ strength/(F·m) = D,  where  strength = c·l + (W − u·b)·tan φ/cos α  and  m = 1 + tan φ·tan α/F.

D is the driving moment over the radius, and m is Bishop's m_α over cos α. Where a slip rises steeply to its exit, m
nears 0 or turns negative, and the equation has poles and false roots. So m is held at 0.2 or more. That limits the
resistance of those slices, drops no circle, and leaves a left side that falls steadily with F, with one root.

Bishop (1955), The use of the slip circle in the stability analysis of slopes, Géotechnique 5(1).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayrel._types import FloatArray, IndexArray
from bayrel.geo._slope.slices import Slices

# Chosen, after the customary warning that the method is unreliable where m_α is below 0.2.
LEAST_M = 0.2
# Chosen: F is held within these. Soil that has no strength gives the first, and a mass that nothing drives the second.
LEAST_FACTOR = 1e-6
GREATEST_FACTOR = 1e6
# Chosen: Newton's method doubles the digits with each step, so the last one leaves F good to rounding.
_LAST_STEP = 1e-7
_MAX_STEPS = 60


@dataclass(frozen=True)
class Soils:
    """Sets of properties, one in each row. A *zone* is a layer, or the part of it around one point of a field.

    Attributes:
        c: By zone of cohesion.
        tan_phi: By zone of friction.
        ru: By layer.
        loads: The unit weight of each layer, the pressure of each surcharge, and 1 for the water.
    """

    c: FloatArray
    tan_phi: FloatArray
    ru: FloatArray
    loads: FloatArray

    def __len__(self) -> int:
        return len(self.c)

    def __getitem__(self, rows: slice | IndexArray) -> Soils:
        return Soils(self.c[rows], self.tan_phi[rows], self.ru[rows], self.loads[rows])


@dataclass(frozen=True)
class ZonedSlices:
    """Slices, with the zones of cohesion and of friction in which their bases lie."""

    slices: Slices
    cohesion_zone: IndexArray
    friction_zone: IndexArray


class Equilibrium:
    """Bishop's equation for the soils in `rows`, each on one of `circles`. Arrays are shaped (pair, slice)."""

    def __init__(self, zoned: ZonedSlices, circles: IndexArray, soils: Soils, rows: IndexArray):
        slices = zoned.slices
        self._soils = soils
        self._rows = rows
        self._layer_count = soils.ru.shape[1]
        self._cohesion_zone = zoned.cohesion_zone[circles]
        self._friction_zone = zoned.friction_zone[circles]
        self._slices = slices
        self._circles = circles

        loads = soils.loads[rows]
        self._unit_weights = slices.weight[:, circles]
        weight = np.einsum("lps,pl->ps", self._unit_weights, loads)
        if soils.ru.any():
            weight -= self._at_base(soils.ru, slices.layer[circles]) * self._soil_weight()
        self._weight = np.maximum(weight, 0.0)  # water can lift a slice, but not pull on it
        self._tan_phi = self._at_base(soils.tan_phi, self._friction_zone)
        cohesion = self._at_base(soils.c, self._cohesion_zone) * slices.length[circles]
        self._strength = cohesion + self._weight * self._tan_phi
        self._tan_phi_tan_alpha = self._tan_phi * slices.tan_alpha[circles]
        self._driving = np.einsum("lp,pl->p", slices.driving[:, circles], loads)

    def utilisation(self, factor: FloatArray) -> FloatArray:
        """D over the left side at a trial F. It is above 1 where the circle's own F is lower."""
        resisting = np.sum(self._strength / _denominator(factor, self._tan_phi_tan_alpha), axis=1)
        return self._driving / np.maximum(resisting, np.finfo(float).tiny ** 0.5)

    @np.errstate(all="ignore")
    def factor(self, start: FloatArray) -> FloatArray:
        """F, by Newton's method on the reciprocal of the left side, which is nearly linear, within a bracket."""
        result = np.where(self._driving > 0, LEAST_FACTOR, GREATEST_FACTOR)
        active = np.flatnonzero((self._driving > 0) & self._strength.any(axis=1))
        strength, shift, driving = self._strength, self._tan_phi_tan_alpha, self._driving
        factor, low, high = start, np.zeros(len(start)), np.full(len(start), np.inf)
        running = active
        for _ in range(_MAX_STEPS):
            if len(running) < len(factor):
                strength, shift, driving = strength[running], shift[running], driving[running]
                factor, low, high = factor[running], low[running], high[running]
            terms, falls = _terms_and_falls(factor, strength, shift)
            resisting = np.einsum("ps->p", terms)
            step = resisting * (resisting / driving - 1) / np.einsum("ps->p", falls)
            low, high = np.where(step > 0, factor, low), np.where(step > 0, high, factor)
            stepped = factor + step
            is_last = np.abs(step) <= _LAST_STEP * factor
            halved = np.where(low > 0, (low + high) / 2, high / 10)
            factor = np.where(is_last | ((stepped > low) & (stepped < high)), stepped, halved)
            result[active] = factor
            running = np.flatnonzero(~is_last & (high > LEAST_FACTOR) & (low < GREATEST_FACTOR))
            active = active[running]
            if not len(active):
                break
        return np.clip(result, LEAST_FACTOR, GREATEST_FACTOR)

    @np.errstate(all="ignore")
    def derivatives(self, factor: FloatArray) -> Soils:
        """∂F/∂(each property) at the root, by implicit differentiation. There is one row for each pair."""
        slices, circles, soils = self._slices, self._circles, self._soils
        denominator = _denominator(factor, self._tan_phi_tan_alpha)
        _, falls = _terms_and_falls(factor, self._strength, self._tan_phi_tan_alpha)
        is_root = (factor > LEAST_FACTOR) & (factor < GREATEST_FACTOR)
        by_residual = np.where(is_root, 1 / falls.sum(axis=1), 0.0)[:, None]

        by_strength = by_residual / denominator
        m_is_free = denominator > LEAST_M * factor[:, None]
        by_tan_phi = by_strength * self._weight - by_residual * falls * m_is_free * slices.tan_alpha[circles]
        by_weight = by_strength * self._tan_phi * (self._weight > 0)
        by_loads = np.einsum("lps,ps->pl", self._unit_weights, by_weight) - by_residual * slices.driving[:, circles].T
        layer = slices.layer[circles]
        relieved = by_weight * self._at_base(soils.ru, layer)
        by_loads[:, : self._layer_count] -= np.einsum("lps,ps->pl", self._unit_weights[: self._layer_count], relieved)
        return Soils(
            c=_sum_by_zone(by_strength * slices.length[circles], self._cohesion_zone, soils.c.shape[1]),
            tan_phi=_sum_by_zone(by_tan_phi, self._friction_zone, soils.tan_phi.shape[1]),
            ru=_sum_by_zone(-by_weight * self._soil_weight(), layer, self._layer_count),
            loads=by_loads,
        )

    def _soil_weight(self) -> FloatArray:
        count = self._layer_count
        return np.einsum("lps,pl->ps", self._unit_weights[:count], self._soils.loads[self._rows, :count])

    def _at_base(self, by_zone: FloatArray, zone: IndexArray) -> FloatArray:
        return by_zone.take(self._rows[:, None] * by_zone.shape[1] + zone)


def _denominator(factor: FloatArray, tan_phi_tan_alpha: FloatArray) -> FloatArray:
    """F·m."""
    return np.maximum(factor[:, None] + tan_phi_tan_alpha, LEAST_M * factor[:, None])


def _terms_and_falls(factor: FloatArray, strength: FloatArray, shift: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The terms of the left side, and the rates at which they fall as F rises. `shift` is tan φ·tan α."""
    denominator = _denominator(factor, shift)
    terms = strength / denominator
    falls = terms / denominator
    falls[denominator <= LEAST_M * factor[:, None]] *= LEAST_M
    return terms, falls


def _sum_by_zone(values: FloatArray, zone: IndexArray, count: int) -> FloatArray:
    flat = np.arange(len(zone))[:, None] * count + zone
    return np.bincount(flat.ravel(), values.ravel(), len(zone) * count).reshape(-1, count)
