"""The mass above each circle, cut into slices whose bases each lie in one layer.

All that depends on the geometry alone is worked out here, once. A slice's weight and a circle's driving moment are
then sums over the *loads*: the unit weight of each layer, the pressure of each surcharge, and last the water, whose
value is always 1. Areas and moments are exact, so few slices are needed, even where water nearly balances the soil.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bayrel._types import FloatArray, IndexArray
from bayrel.geo._limit_states.water import WATER_UNIT_WEIGHT
from bayrel.geo._slope.circles import Arcs, Chords, Circles
from bayrel.geo._slope.lines import Line, integral_of_product
from bayrel.geo._slope.section import Section


@dataclass(frozen=True)
class Slices:
    """Arrays shaped (circle, slice) unless stated. Some slices have no width, so that all circles have as many.

    Attributes:
        length: Of the base.
        tan_alpha: Of the base. It is positive where the base falls in the direction of sliding.
        weight: (load, circle, slice). (W − u·b)/cos α for a unit value of each load.
        driving: (load, circle). The driving moment over the radius, likewise.
        layer: The index of the layer at the base.
        x: The middle of the base.
        y: Its level.
    """

    length: FloatArray
    tan_alpha: FloatArray
    weight: FloatArray
    driving: FloatArray
    layer: IndexArray
    x: FloatArray
    y: FloatArray


def slip_arcs(section: Section, circles: Circles) -> tuple[Arcs, FloatArray]:
    """The arcs along which the soil shears, and the depth of the crack at which each ends, which may be 0."""
    arcs = Chords(section, circles.left, circles.right).arcs(circles.half_angle)
    if not section.crack:
        return arcs, np.zeros_like(arcs.x)
    at_crack_depth = arcs.crossings(Line(section.ground.x, section.ground.y - section.crack))
    first = np.fmin.reduce(at_crack_depth, axis=1, initial=np.inf, keepdims=True)
    last = np.fmax.reduce(at_crack_depth, axis=1, initial=-np.inf, keepdims=True)
    cracked = first < last
    to_right = circles.direction[:, None] > 0
    start = np.where(cracked & to_right, first, arcs.start)
    stop = np.where(cracked & ~to_right, last, arcs.stop)
    return replace(arcs, start=start, stop=stop), cracked * section.crack


def cut(section: Section, circles: Circles, count: int) -> Slices:
    """`count` slices with equal arcs, cut again where the arc passes from one layer to another."""
    arcs, crack = slip_arcs(section, circles)
    equal = arcs.start + (arcs.stop - arcs.start) * np.linspace(0, 1, count + 1)
    at_layers = [np.fmin(arcs.crossings(base), arcs.stop) for base in section.bases[:-1]]
    edges = np.sort(np.concatenate([equal, *at_layers], axis=1), axis=1)
    columns = _Columns(arcs, edges)

    above = [columns.under(line) for line in section.boundaries[:-1]]
    above.append((np.zeros_like(columns.width), np.zeros(len(edges))))
    loads: list[tuple[FloatArray, FloatArray]] = [(top[0] - base[0], top[1] - base[1]) for top, base in pairwise(above)]
    loads += [columns.loaded(left, right) for left, right in section.load_edges]
    loads.append(_water(section, columns, crack, circles.direction))

    alpha = (edges[:, 1:] + edges[:, :-1]) / 2
    sin_alpha, cos_alpha = np.sin(alpha), np.cos(alpha)
    x, y = arcs.x + arcs.radius * sin_alpha, arcs.y - arcs.radius * cos_alpha
    return Slices(
        length=arcs.radius * np.diff(edges),
        tan_alpha=-circles.direction[:, None] * sin_alpha / cos_alpha,
        weight=np.array([weight for weight, _ in loads]) / cos_alpha,
        driving=np.array([moment for _, moment in loads]) * -circles.direction / arcs.radius[:, 0],
        layer=section.layer_at(x, y),
        x=x,
        y=y,
    )


class _Columns:
    """The vertical strips between the slices' edges. Moments are clockwise about the centre, for a whole circle."""

    def __init__(self, arcs: Arcs, edges: FloatArray):
        sin, cos = np.sin(edges), np.cos(edges)
        arm = arcs.radius * sin
        self.arcs = arcs
        self.x = arcs.x + arm
        self.y = arcs.y - arcs.radius * cos
        self.width = np.diff(arm)
        # ∫y dx and ∫(x − x_centre)·y dx along the arc.
        self._area = arcs.y * self.width - arcs.radius**2 / 2 * np.diff(edges + sin * cos)
        self._moment = arcs.y * np.diff(arm**2) / 2 + arcs.radius**3 / 3 * np.diff(cos * cos * cos)

    def under(self, line: Line) -> tuple[FloatArray, FloatArray]:
        """The area between a line and the arc below it in each slice, and the moment of those areas."""
        area, moment = self.integrals(line)
        area -= self._area
        return np.maximum(area, 0.0), np.sum(moment - self._moment, axis=1, where=area > 0)

    def integrals(self, line: Line) -> tuple[FloatArray, FloatArray]:
        area = np.diff(line.area(self.x))
        return area, np.diff(line.moment(self.x)) - self.arcs.x * area

    def loaded(self, left: float, right: float) -> tuple[FloatArray, FloatArray]:
        """The width of each slice under a surcharge, and the moment of those widths."""
        arm = np.clip(self.x, left, right) - self.arcs.x
        return np.diff(arm), (arm[:, -1] ** 2 - arm[:, 0] ** 2) / 2


def _water(
    section: Section, columns: _Columns, crack: FloatArray, direction: IndexArray
) -> tuple[FloatArray, FloatArray]:
    """The weight of a pond less u·b in each slice, and the moment of the water on the ground and in the crack."""
    weight = np.zeros_like(columns.width)
    moment = _crack_moment(section, columns, crack[:, 0], direction) if section.crack else np.zeros(len(weight))
    if section.water_line is not None:
        weight -= columns.under(section.water_line)[0]  # the pore pressure acts through the centre
    if section.pond is not None:
        area, area_moment = columns.integrals(section.pond)
        weight += area
        moment += area_moment.sum(axis=1) + _thrust_moment(section.ground, section.pond, columns)
    return WATER_UNIT_WEIGHT * weight, WATER_UNIT_WEIGHT * moment


def _thrust_moment(ground: Line, pond: Line, columns: _Columns) -> FloatArray:
    """∫depth·(y − y_centre) dy along the ground: the moment of the pond's horizontal push, over γ_w."""
    level = Line(pond.x, ground(pond.x))
    rise = level.gradients
    push = (pond.gradients * rise, pond.y[:-1] * rise)
    force = integral_of_product(pond.x, push, (np.zeros_like(rise), np.ones_like(rise)))
    moment = integral_of_product(pond.x, push, (rise, level.y[:-1]))
    ends = columns.x[:, [0, -1]]
    return (np.diff(moment(ends)) - columns.arcs.y * np.diff(force(ends)))[:, 0]


def _crack_moment(section: Section, columns: _Columns, depth: FloatArray, direction: IndexArray) -> FloatArray:
    """The moment of the water in the crack, over γ_w. It stands at the water line, or at the ground if filled."""
    x, y = (np.where(direction > 0, edge[:, 0], edge[:, -1]) for edge in (columns.x, columns.y))
    head = depth * section.crack_filled
    if section.water_line is not None:
        head = np.maximum(head, section.water_line(x) - y)
    head_at_top = np.maximum(head - depth, 0.0)
    force = (head**2 - head_at_top**2) / 2
    about_bottom = (head**3 - head_at_top**3) / 6 - head_at_top**2 * depth / 2
    return -direction * (force * (columns.arcs.y[:, 0] - y) - about_bottom)
