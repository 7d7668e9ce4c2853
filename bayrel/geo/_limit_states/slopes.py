"""Limit states of slopes, in kN, m, kPa and degrees. Each is the factor of safety less 1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayrel._errors import ModelError, check_choice, check_count, check_positive
from bayrel._types import FloatArray, FloatLike
from bayrel.geo._limit_states.bishop import Slices, factor_of_safety
from bayrel.geo._limit_states.friction import friction_coefficient
from bayrel.geo._limit_states.ranges import check_range
from bayrel.geo._limit_states.water import WATER_UNIT_WEIGHT

# A vertical face is taken at this angle, which has a tangent.
_STEEPEST_FACE = 90 - 1e-9
# Chosen: so many points of the lower half circle locate the slip's ends to 1.6e-5 radians.
_ARC_POINTS = 200_001
# Chosen: a slip whose Σ W·sin α is below this share of its weight is balanced but for rounding.
_MIN_DRIVING_SHARE = 1e-6
_MIN_SLICES = 4


def infinite_slope(
    c: FloatLike, phi: FloatLike, gamma: FloatLike, thickness: FloatLike, angle: FloatLike, saturation: FloatLike = 0.0
) -> FloatLike:
    """The factor of safety less 1, for a slip parallel to the surface.

    Args:
        c: The effective cohesion, in kPa.
        phi: The effective friction angle, in degrees.
        gamma: The unit weight, with the water, in kN/m³.
        thickness: The vertical depth of the slip, in m.
        angle: The slope's, in degrees.
        saturation: The share of that depth that water fills. It seeps parallel to the surface.

    Returns:
        F − 1, which is ≤ 0 at failure.

    Examples:
        >>> round(float(br.geo.infinite_slope(c=0, phi=35, gamma=19, thickness=2, angle=25)), 2)
        0.5
    """
    check_range("saturation", "saturation", saturation)
    cos = np.cos(np.radians(angle))
    sin = np.sin(np.radians(angle))
    effective_stress = (gamma - WATER_UNIT_WEIGHT * saturation) * thickness * cos**2
    shear_stress = gamma * thickness * sin * cos
    return (c + effective_stress * friction_coefficient(phi)) / shear_stress - 1


class CircularSlope:
    """One circular slip through a plain slope, by Bishop's simplified method. It is a limit state.

    The toe is at (0, 0), the slope rises towards positive x, and the ground is level on both sides. It takes the
    inputs `c`, `gamma`, and optionally `phi` (0) and the pore-pressure ratio `ru` (0). Other circles may be less
    safe: `Slope` searches them all.

    Args:
        height: Of the slope.
        angle: Of its face.
        centre: The circle's (x, y), at or above the crest's level.
        radius: The circle's.
        slices: How many.
        varying: Those of `c`, `phi`, `gamma` and `ru` that come with one value a slice, as from a `RandomField`.

    Attributes:
        points: The middle of each slice's base, as rows of (x, y).

    Examples:
        >>> cut = br.geo.CircularSlope(height=5, angle=90, centre=(0, 5), radius=5)
        >>> round(float(cut(c=30, gamma=20)), 2)
        0.41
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
        check_positive("height", height)
        check_positive("angle", angle)
        check_positive("radius", radius)
        self._varying = [varying] if isinstance(varying, str) else list(varying)
        for name in self._varying:
            check_choice("varying", name, ("c", "phi", "gamma", "ru"))
        circle = _SlipCircle(height, angle, centre, radius)
        self._slices = circle.slices(slices)
        self.points = np.stack(circle.point_at(self._slices.inclination), axis=1)

    def __call__(self, c: FloatLike, gamma: FloatLike, phi: FloatLike = 0.0, ru: FloatLike = 0.0) -> FloatLike:
        check_range("ru", "ru_or_suction", ru)
        properties = {"c": c, "phi": phi, "gamma": gamma, "ru": ru}
        count = len(self._slices.width)
        for name in self._varying:
            if np.shape(properties[name])[:1] != (count,):
                raise ModelError(f"{name!r} must have one value for each of {count} slices. Give a field at .points.")
        by_slice = {name: self._slices_last(name, value) for name, value in properties.items()}
        return factor_of_safety(self._slices, **by_slice) - 1

    def _slices_last(self, name: str, value: FloatLike) -> FloatArray:
        array = np.asarray(value)
        if name in self._varying:
            return np.moveaxis(array, 0, -1)
        if array.ndim > 1:
            raise ModelError("An input has one value a slice. Name it in varying=.")
        return array[..., None]


@dataclass(frozen=True)
class _SlipCircle:
    """A circle through a plain slope. A point on it is given by the arc's inclination α there, in radians."""

    slope_height: float
    slope_angle: float
    centre: tuple[float, float]
    radius: float

    def point_at(self, alpha: FloatArray) -> tuple[FloatArray, FloatArray]:
        x = self.centre[0] + self.radius * np.sin(alpha)
        y = self.centre[1] - self.radius * np.cos(alpha)
        return x, y

    def depth_at(self, alpha: FloatArray) -> FloatArray:
        """Below the ground's surface."""
        x, y = self.point_at(alpha)
        gradient = np.tan(np.radians(min(self.slope_angle, _STEEPEST_FACE)))
        return np.clip(x * gradient, 0, self.slope_height) - y

    def ends(self) -> tuple[float, float]:
        """α at the lower and the upper end of the slip."""
        alpha = np.linspace(-np.pi / 2, np.pi / 2, _ARC_POINTS)
        buried = np.flatnonzero(self.depth_at(alpha) > 0)
        if len(buried) < 2 or self.centre[1] < self.slope_height or self.slope_angle > 90:
            raise ModelError(
                "The circle misses the slope, or its centre is below the crest. Change the centre or the radius."
            )
        # Where the arc leaves the ground near the toe and enters it again, only the upper mass slides.
        entries = buried[np.diff(buried, prepend=-2) > 1]
        return float(alpha[entries[-1]]), float(alpha[buried[-1]])

    def slices(self, count: int) -> Slices:
        """The sliding mass, cut into slices with equal arcs."""
        lower, upper = self.ends()
        edges = np.linspace(lower, upper, check_count("slices", count, _MIN_SLICES) + 1)
        alpha = (edges[1:] + edges[:-1]) / 2
        width = self.radius * np.diff(np.sin(edges))
        height = self.depth_at(alpha)
        area = height * width
        if np.sum(area * np.sin(alpha)) <= _MIN_DRIVING_SHARE * np.sum(area):
            raise ModelError("The circle cuts only level ground, so nothing drives it. Move it to the slope.")
        return Slices(width=width, height=height, inclination=alpha)
