"""The parts of the ground that each have one strength: whole layers, or the cells around the points of a field."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from bayrel._errors import ModelError
from bayrel._types import FloatArray, IndexArray
from bayrel.geo._slope.bishop import ZonedSlices
from bayrel.geo._slope.section import Section
from bayrel.geo._slope.slices import Slices

# Chosen: by default a layer has as many points as a `RandomField` keeps terms, so that none is dropped.
_DEFAULT_POINTS = 200
# Chosen: soil varies much faster with depth than across, so cells are this many times as wide as they are high.
_DEFAULT_ASPECT = 5.0
# Chosen: each cell is tried at this many places each way, and its point is the middle of those in the layer.
_PROBES = 4
# The most points that a `RandomField` takes.
_MOST_POINTS = 2000


@dataclass(frozen=True)
class Cells:
    """A layer's points, as rows of (x, y) in the section's own coordinates, and their spacing each way."""

    points: FloatArray
    spacing: FloatArray

    def nearest(self, x: FloatArray, y: FloatArray) -> IndexArray:
        return KDTree(self.points / self.spacing).query(np.stack([x, y], axis=-1) / self.spacing)[1]


def cells_of(section: Section, layer: int, spacing: tuple[float, float] | None) -> Cells:
    top, base = section.boundaries[layer : layer + 2]
    area = float(top.area(section.width) - base.area(section.width))
    if spacing is not None:
        cells = _grid(section, layer, np.array(spacing)) if area < _MOST_POINTS * np.prod(spacing) else None
        if cells is None or len(cells.points) > _MOST_POINTS:
            raise ModelError(
                f"spacing={spacing} gives {section.names[layer]!r} more than {_MOST_POINTS} points, the most that a "
                "field takes. Widen it, or shorten the section."
            )
        return cells
    height = np.sqrt(area / _DEFAULT_POINTS / _DEFAULT_ASPECT)
    while len((grid := _grid(section, layer, height * np.array([_DEFAULT_ASPECT, 1]))).points) > _DEFAULT_POINTS:
        height *= 1.02
    return grid


def _grid(section: Section, layer: int, spacing: FloatArray) -> Cells:
    """A point for each cell of a grid that holds some of the layer, however thin."""
    top, base = section.boundaries[layer : layer + 2]
    x = top.joint_vertices(base)
    present = np.flatnonzero(np.convolve(top(x) - base(x) > section.rounding, np.ones(3))[1:-1])
    x = x[present]
    corner = np.array([x.min(), base(x).min()])
    size = np.array([x.max(), top(x).max()]) - corner
    counts = np.ceil(size / spacing - 1e-9).astype(int)
    spacing = size / counts

    across = corner[0] + (np.arange(counts[0] * _PROBES) + 0.5) * spacing[0] / _PROBES
    levels = corner[1] + np.arange(counts[1] + 1)[:, None] * spacing[1]
    bounds = np.clip(levels, base(across), top(across))

    def total(values: FloatArray) -> FloatArray:
        weighted = np.diff(bounds, axis=0) * values
        return weighted.reshape(counts[1], counts[0], _PROBES).sum(axis=2)

    held = total(np.ones(1))
    inside = held > section.rounding
    centroids = [total(values)[inside] / held[inside] for values in (across, (bounds[1:] + bounds[:-1]) / 2)]
    return Cells(np.stack(centroids, axis=1), spacing)


@dataclass(frozen=True)
class Zones:
    """How the zones are numbered: layer by layer, from the top down.

    Attributes:
        cohesion_cells: For each layer, its cells if c or φ varies in it, and otherwise None.
        friction_cells: Likewise, if φ varies.
    """

    cohesion_cells: tuple[Cells | None, ...]
    friction_cells: tuple[Cells | None, ...]

    @classmethod
    def uniform(cls, layer_count: int) -> Zones:
        return cls((None,) * layer_count, (None,) * layer_count)

    @property
    def cohesion_counts(self) -> list[int]:
        return _counts(self.cohesion_cells)

    @property
    def friction_counts(self) -> list[int]:
        return _counts(self.friction_cells)

    def layer_of_friction(self) -> IndexArray:
        """For each zone of friction."""
        return np.repeat(np.arange(len(self.friction_cells)), self.friction_counts)

    def friction_of_cohesion(self) -> IndexArray:
        """The zone of friction in which each zone of cohesion lies."""
        zones = np.split(np.arange(sum(self.friction_counts)), np.cumsum(self.friction_counts)[:-1])
        return np.concatenate([np.resize(*each) for each in zip(zones, self.cohesion_counts, strict=True)])

    def locate(self, slices: Slices) -> ZonedSlices:
        if not any(self.cohesion_cells):
            return ZonedSlices(slices, slices.layer, slices.layer)
        zone = np.cumsum([0, *self.cohesion_counts])[slices.layer]
        for layer, cells in enumerate(self.cohesion_cells):
            if cells is not None:
                inside = slices.layer == layer
                zone[inside] += cells.nearest(slices.x[inside], slices.y[inside])
        return ZonedSlices(slices, zone, self.friction_of_cohesion()[zone])


def _counts(cells: tuple[Cells | None, ...]) -> list[int]:
    return [1 if each is None else len(each.points) for each in cells]
