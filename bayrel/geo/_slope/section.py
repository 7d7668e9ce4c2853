"""The geometry of a slope: what the user gave, checked, and the lines that follow from it."""

from __future__ import annotations

import keyword
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from bayrel._distributions.base import as_distribution
from bayrel._errors import ModelError, check_positive
from bayrel._types import FloatArray, IndexArray
from bayrel.geo._slope.lines import Line

Points: TypeAlias = tuple[tuple[float, float], ...]

# Chosen: a vertical step is given this share of the section's width, so that each x has one level.
_STEP_WIDTH = 1e-8
# Chosen: lengths below this share of the section's width are rounding.
_ROUNDING = 1e-6
# Chosen: by default a slip counts from this share of the height. In sand that is within 0.1 % of the infinite slope.
_DEFAULT_DEPTH_SHARE = 0.02


@dataclass(frozen=True)
class Section:
    """Plain numbers, so that equal sections share their trial circles and their entries in a cache.

    The lines that it gives have their origin at the first point of the surface, which keeps the digits of a section
    in national grid coordinates.

    Attributes:
        surface: The ground, from left to right.
        layers: The name and the base of each layer, from the top down.
        water: The water line, if any.
        surcharges: The name of each, and the x of its two edges.
        min_depth: The least depth of a slip that counts, or None for the default.
        crack: The depth of a tension crack.
        crack_filled: Whether water fills it.
    """

    surface: Points
    layers: tuple[tuple[str, Points], ...]
    water: Points | None
    surcharges: tuple[tuple[str, float, float], ...]
    min_depth: float | None
    crack: float
    crack_filled: bool

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.layers]

    @property
    def origin(self) -> FloatArray:
        return np.array(self.surface[0])

    @property
    def width(self) -> float:
        return self.surface[-1][0] - self.surface[0][0]

    @property
    def rounding(self) -> float:
        return _ROUNDING * self.width

    @cached_property
    def ground(self) -> Line:
        return self.line(self.surface)

    @cached_property
    def bases(self) -> list[Line]:
        """As given, so they may stand above the ground or cross each other. The last is the firm base."""
        return [self.line(points) for _, points in self.layers]

    @cached_property
    def boundaries(self) -> list[Line]:
        """The ground and then the true base of each layer. Where a layer is absent, its base lies on its top."""
        lines = [self.ground]
        for base in self.bases:
            lines.append(lines[-1].lower(base.upper(self.bases[-1])))
        return lines

    @cached_property
    def water_line(self) -> Line | None:
        return None if self.water is None else self.line(self.water)

    @cached_property
    def pond(self) -> Line | None:
        """The depth of the water that stands on the ground, if any does."""
        if self.water_line is None:
            return None
        x = self.ground.joint_vertices(self.water_line)
        depth = np.maximum(self.water_line(x) - self.ground(x), 0.0)
        return Line(x, depth) if depth.max() > self.rounding else None

    @property
    def load_edges(self) -> FloatArray:
        """Shaped (surcharge, 2)."""
        edges = np.array([edges for _, *edges in self.surcharges]).reshape(-1, 2)
        return np.clip(edges - self.origin[0], 0, self.width)

    @cached_property
    def height(self) -> float:
        """The size of the problem: the slope's height, or on level ground that of a slip under a surcharge."""
        depth = float(self.ground.y.max() - self.boundaries[-1].y.min())
        loaded = min(float(np.diff(self.load_edges).max(initial=0.0)) / 2, depth)
        relief = float(np.ptp(self.ground.y))
        return relief if relief > _DEFAULT_DEPTH_SHARE * loaded else loaded

    @property
    def least_depth(self) -> float:
        return _DEFAULT_DEPTH_SHARE * self.height if self.min_depth is None else self.min_depth

    def arguments(self) -> dict[str, Any]:
        """Those of `Slope` that give this section."""

        def level_or_points(points: Points) -> float | list[tuple[float, float]]:
            is_level = points == tuple((self.surface[end][0], points[0][1]) for end in (0, -1))
            return points[0][1] if is_level else list(points)

        return {
            "surface": list(self.surface),
            "layers": {name: level_or_points(base) for name, base in self.layers},
            "water": None if self.water is None else level_or_points(self.water),
            "surcharge": {name: (left, right) for name, left, right in self.surcharges},
            "min_depth": self.min_depth,
            "crack": self.crack,
            "crack_filled": self.crack_filled,
        }

    def layer_at(self, x: FloatArray, y: FloatArray) -> IndexArray:
        """The index of the layer at points in the soil."""
        layer = np.zeros(np.shape(x), dtype=np.intp)
        for base in self.boundaries[1:-1]:
            layer += y < base(x)
        return layer

    def line(self, points: Points) -> Line:
        """Across the whole section."""
        x, y = (np.array(points) - self.origin).T
        for index in range(1, len(x)):
            x[index] = max(x[index], x[index - 1] + _STEP_WIDTH * self.width)
        return Line(x, y).between(0.0, self.width)


def checked_section(
    surface: Any, layers: Any, water: Any, surcharge: Any, min_depth: float | None, crack: float, crack_filled: bool
) -> Section:
    """The section for the arguments of `Slope`."""
    ground = _points("surface", surface)
    ends = (ground[0][0], ground[-1][0])
    if not isinstance(layers, Mapping) or not layers:
        raise ModelError(f"layers is {layers!r:.60}. Give each one's base from the top down, as in {{'clay': -5}}.")
    if min_depth is not None:
        check_positive("min_depth", min_depth)
    if crack != 0:
        check_positive("crack", crack)
    elif crack_filled:
        raise ModelError("crack_filled is set, but there is no crack. Give its depth as crack=.")
    section = Section(
        surface=ground,
        layers=tuple(
            (_name("layer", name), _level_or_points(f"The base of {name!r}", base, ends))
            for name, base in layers.items()
        ),
        water=None if water is None else _level_or_points("water", water, ends),
        surcharges=_surcharges(surcharge, ends),
        min_depth=None if min_depth is None else float(min_depth),
        crack=float(crack),
        crack_filled=bool(crack_filled),
    )
    _check_layers(section)
    _check_water(section)
    if section.height <= section.rounding:
        raise ModelError("The surface is level and has no surcharge, so nothing drives a slip. Check its points.")
    if section.crack >= np.ptp([*section.ground.y, *section.boundaries[-1].y]):
        raise ModelError(f"crack is {crack:g}, which is deeper than the soil. Give its depth in m.")
    return section


def _name(kind: str, name: object) -> str:
    if not (isinstance(name, str) and name.isidentifier()) or (kind == "surcharge" and keyword.iskeyword(name)):
        raise ModelError(f"The {kind} {name!r} cannot name an input. Use letters, digits and _, as in 'soft_clay'.")
    return name


def _points(title: str, given: Any) -> Points:
    """From left to right."""
    try:
        points = np.array(given, dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 2 or not np.all(np.isfinite(points)):
        raise ModelError(f"{title} is {given!r:.60}. Give two or more points (x, level), as in [(0, 0), (12, 6)].")
    if points[0, 0] > points[-1, 0]:
        points = points[::-1]
    backward = np.flatnonzero(np.diff(points[:, 0]) < 0)
    if len(backward):
        raise ModelError(
            f"{title} turns back at x = {points[backward[0], 0]:g}. Give its points in order of x, with no overhang."
        )
    if points[0, 0] == points[-1, 0]:
        raise ModelError(f"{title} has no width. Give points (x, level) from one side of the section to the other.")
    return tuple((x, y) for x, y in points.tolist())


def _level_or_points(title: str, given: Any, ends: tuple[float, float]) -> Points:
    if as_distribution(given) is not None or (isinstance(given, xr.DataArray) and given.ndim != 2):
        raise ModelError(f"{title} must be one level or line. To vary it, make a Slope for each value.")
    if isinstance(given, Real):
        if not np.isfinite(float(given)):
            raise ModelError(f"{title} is {given}. Give a finite level, or a line of points.")
        return tuple((x, float(given)) for x in ends)
    points = _points(title, given)
    if points[-1][0] <= ends[0] or points[0][0] >= ends[1]:
        raise ModelError(f"{title} lies outside the surface, x = {ends[0]:g} to {ends[1]:g}. Use the same coordinates.")
    return points


def _surcharges(given: Any, ends: tuple[float, float]) -> tuple[tuple[str, float, float], ...]:
    if given is None:
        return ()
    result = []
    for name, edges in (given if isinstance(given, Mapping) else {"surcharge": given}).items():
        is_pair = isinstance(edges, Sequence | np.ndarray) and len(edges) == 2
        if not (is_pair and all(isinstance(edge, Real) and not np.isnan(float(edge)) for edge in edges)):
            raise ModelError(
                f"The surcharge is {edges!r:.60}. Give the x of its two edges, as in surcharge=(14, 24). Its pressure "
                f"is the input {name!r}."
            )
        left, right = sorted(map(float, edges))
        if min(right, ends[1]) <= max(left, ends[0]):
            raise ModelError(f"{name!r} covers none of the surface, x = {ends[0]:g} to {ends[1]:g}. Move its edges.")
        result.append((_name("surcharge", name), max(left, ends[0]), min(right, ends[1])))
    return tuple(result)


def _check_layers(section: Section) -> None:
    # From the last upwards, since a firm base that is too high also removes the layers above it.
    for index, name in reversed(list(enumerate(section.names))):
        top, base = section.boundaries[index : index + 2]
        x = top.joint_vertices(base)
        if np.max(top(x) - base(x)) <= section.rounding:
            raise ModelError(
                f"The layer {name!r} has no thickness: its base is nowhere below both the ground and the layers "
                "above. Give the layers from the top down, each by the level of its base, not by a depth."
            )


def _check_water(section: Section) -> None:
    """A pond holds a slope up, so none may come from continuing a short line."""
    if section.water is None or section.pond is None:
        return
    x = section.pond.x + section.origin[0]
    beyond = (x < section.water[0][0] - section.rounding) | (x > section.water[-1][0] + section.rounding)
    flooded = beyond & (section.pond.y > section.rounding)
    if flooded.any():
        raise ModelError(
            f"water stops short, and continued level it would stand above the ground at x = {x[flooded][0]:g}. "
            "Give it from one end of the surface to the other."
        )
