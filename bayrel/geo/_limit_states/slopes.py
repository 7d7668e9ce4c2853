"""Limit states of slopes, in kN, m, kPa and degrees. Each is the factor of safety less 1."""

from collections.abc import Sequence

import numpy as np

from bayrel._errors import ModelError, check_choice, check_count, check_positive
from bayrel._types import Array
from bayrel.geo._limit_states.foundations import friction

_WATER = 9.81
_NEWTON_STEPS = 8
# The tail of a random share may pass 1, but not this.
_PERCENTAGE = 9


def infinite_slope(
    c: Array, phi: Array, gamma: Array, thickness: Array, angle: Array, saturation: Array = 0.0
) -> Array:
    """A slip parallel to the surface, at the vertical depth `thickness`.

    Water fills the share `saturation` of that depth and seeps parallel to the surface. `gamma` includes the water.
    """
    if np.min(saturation) > _PERCENTAGE:
        raise ModelError(f"saturation is {np.min(saturation):g}. Give a share from 0 to 1.")
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    return (c + (gamma - _WATER * saturation) * thickness * cos**2 * friction(phi)) / (
        gamma * thickness * sin * cos
    ) - 1


class CircularSlope:
    """One circular slip through a plain slope, by Bishop's simplified method. It is a limit state.

    The toe is at (0, 0), the slope rises towards positive x, and the ground is level on both sides. It takes the
    inputs `c`, `gamma`, and optionally `phi` (0) and the pore-pressure ratio `ru` (0). Other circles may be less
    safe, so give several to `br.series`.

    Args:
        height: Of the slope.
        angle: Of its face.
        centre: The circle's (x, y), at or above the crest's level.
        radius: The circle's.
        slices: How many.
        varying: Those of `c`, `phi`, `gamma` and `ru` that come with one value a slice, as from a `RandomField`.

    Attributes:
        points: The middle of each slice's base, as rows of (x, y).
    """

    def __init__(
        self,
        *,
        height: float,
        angle: float,
        centre: tuple[float, float],
        radius: float,
        slices: int = 40,
        varying: Sequence[str] = (),
    ):
        for name, value in {"height": height, "angle": angle, "radius": radius}.items():
            check_positive(name, value)
        self._varying = [varying] if isinstance(varying, str) else list(varying)
        for name in self._varying:
            check_choice("varying", name, ("c", "phi", "gamma", "ru"))

        def base(turn: Array) -> tuple[Array, Array, Array]:
            x, y = centre[0] + radius * np.sin(turn), centre[1] - radius * np.cos(turn)
            return x, y, np.clip(x * np.tan(np.radians(min(angle, 90 - 1e-9))), 0, height) - y

        turns = np.linspace(-np.pi / 2, np.pi / 2, 200_001)
        below = np.flatnonzero(base(turns)[2] > 0)
        if len(below) < 2 or centre[1] < height or angle > 90:
            raise ModelError(
                "The circle misses the slope, or its centre is below the crest. Change the centre or the radius."
            )
        # Where the arc leaves the ground near the toe and enters it again, only the upper mass slides.
        first = below[np.flatnonzero(np.diff(below, prepend=-2) > 1)[-1]]
        edges = np.linspace(turns[first], turns[below[-1]], check_count("slices", slices, 4) + 1)
        self._turn, self._width = (edges[1:] + edges[:-1]) / 2, radius * np.diff(np.sin(edges))
        x, y, self._depth = base(self._turn)
        if np.sum(self._depth * self._width * np.sin(self._turn)) <= 1e-6 * np.sum(self._depth * self._width):
            raise ModelError("The circle cuts only level ground, so nothing drives it. Move it to the slope.")
        self.points = np.stack([x, y], axis=1)

    def __call__(self, c: Array, gamma: Array, phi: Array = 0.0, ru: Array = 0.0) -> Array:
        given = {"c": c, "phi": phi, "gamma": gamma, "ru": ru}
        for name in self._varying:
            if np.shape(given[name])[:1] != self._turn.shape:
                raise ModelError(
                    f"{name!r} must have one value for each of {len(self._turn)} slices. Give a field at .points."
                )
        if any(np.ndim(value) > 1 for name, value in given.items() if name not in self._varying):
            raise ModelError("An input has one value a slice. Name it in varying=.")
        c, phi, gamma, ru = (
            np.moveaxis(value, 0, -1) if name in self._varying else np.asarray(value)[..., None]
            for name, value in given.items()
        )
        weight, cos, sin = gamma * self._depth * self._width, np.cos(self._turn), np.sin(self._turn)
        t, driving = friction(phi), np.sum(weight * sin, axis=-1, keepdims=True)
        strength, lean = (c * self._width + weight * (1 - ru) * t) / cos, t * sin / cos
        # F solves Σ strength/(F + lean) = driving. The reciprocal of that sum is nearly linear in F.
        least = np.maximum(-lean.min(axis=-1, keepdims=True), 0.0)
        factor = strength.sum(axis=-1, keepdims=True) / driving + least
        for _ in range(_NEWTON_STEPS if np.any(phi > 0) else 0):
            terms = strength / (factor + lean)
            total = terms.sum(axis=-1, keepdims=True)
            step = total * (total / driving - 1) / np.sum(terms / (factor + lean), axis=-1, keepdims=True)
            factor = np.maximum(factor + step, least + 0.1 * (factor - least))
        return factor[..., 0] - 1
