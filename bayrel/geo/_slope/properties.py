"""The inputs of a slope by name: which it takes, which values are mistakes, and their layout for Bishop's equation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayrel._errors import ModelError, unknown_name
from bayrel._types import FloatArray
from bayrel.geo._limit_states.ranges import check_range
from bayrel.geo._slope.bishop import Soils
from bayrel.geo._slope.section import Section
from bayrel.geo._slope.zones import Zones, cells_of

MODEL_FACTOR = "model_factor"
# The tail of a distribution may leave the range in which a property has meaning. It is held at these chosen limits.
_HELD_WITHIN = {"c": (0.0, 1e12), "phi": (0.0, 89.0), "gamma": (1e-9, 1e12), "ru": (0.0, 1.0), "pressure": (0.0, 1e12)}


@dataclass(frozen=True)
class Properties:
    """The inputs of one section.

    Attributes:
        section: Its layers and surcharges name them.
        varying: Those that come as fields, with the points along their first axis.
        spacing: Of those points, or None for the default.
    """

    section: Section
    varying: tuple[str, ...]
    spacing: tuple[float, float] | None

    def __post_init__(self) -> None:
        for name in set(self.varying).difference(self._of_layers("c") + self._of_layers("phi")):
            raise unknown_name("In varying, the strength", name, self._of_layers("c") + self._of_layers("phi"))
        if len(self.kinds) < 4 * len(self.section.layers) + len(self._surcharges) + 1:
            raise ModelError("A surcharge has the name of another input. Rename it.")

    @cached_property
    def kinds(self) -> dict[str, str]:
        """What each input is."""
        kinds = {f"{layer}_{kind}": kind for layer in self.section.names for kind in ("c", "phi", "gamma", "ru")}
        return kinds | dict.fromkeys(self._surcharges, "pressure") | {MODEL_FACTOR: MODEL_FACTOR}

    @property
    def defaults(self) -> dict[str, float]:
        return dict.fromkeys(self._of_layers("ru"), 0.0) | {MODEL_FACTOR: 1.0}

    @property
    def required(self) -> list[str]:
        return [name for name in self.kinds if name not in self.defaults]

    @cached_property
    def zones(self) -> Zones:
        cohesion, friction = [], []
        for index, layer in enumerate(self.section.names):
            has_field = f"{layer}_c" in self.varying or f"{layer}_phi" in self.varying
            cohesion.append(cells_of(self.section, index, self.spacing) if has_field else None)
            friction.append(cohesion[-1] if f"{layer}_phi" in self.varying else None)
        return Zones(tuple(cohesion), tuple(friction))

    def layer_of(self, name: str) -> int:
        return self.section.names.index(name.rsplit("_", 1)[0])

    def check_count(self, name: str, count: int) -> None:
        """That an input has as many values at one sample as the slope has points for it."""
        layer = name.rsplit("_", 1)[0]
        if name in self.varying:
            needed = self.zones.cohesion_counts[self.layer_of(name)]
            if count != needed:
                raise ModelError(
                    f"{name!r} is in varying=, so it needs {needed} values, and it has {count}. "
                    f"Give a RandomField at slope.points[{layer!r}]."
                )
        elif count != 1 and self.kinds[name] in ("c", "phi"):
            raise ModelError(
                f"{name!r} has {count} values. For a field, make the Slope with varying=[{name!r}], and the "
                f"RandomField at slope.points[{layer!r}]."
            )
        elif count != 1:
            raise ModelError(f"{name!r} has {count} values. Give one, as only a layer's c and phi can be fields.")

    def flattened(self, given: Mapping[str, Any]) -> tuple[dict[str, FloatArray], tuple[int, ...]]:
        """Every input shaped (sample, point or 1), and the shape to which the samples broadcast."""
        for name in given:
            if name not in self.kinds:
                raise unknown_name("The slope's input", name, self.kinds)
            check_range(name, self.kinds[name], given[name])
        missing = [name for name in self.required if name not in given]
        if missing:
            raise ModelError(f"The slope lacks {', '.join(missing)}. Give each, with 0 for a c or phi that is absent.")

        arrays = {}
        for name, value in {**self.defaults, **given}.items():
            try:
                array = np.asarray(value, dtype=float)
            except (TypeError, ValueError):
                raise ModelError(f"{name} is {value!r:.60}. Give numbers. A distribution goes in br.Inputs.") from None
            if name in self.varying and array.ndim:
                self.check_count(name, len(array))
                arrays[name] = np.moveaxis(array, 0, -1)
            else:
                arrays[name] = array[..., None]
        try:
            shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays.values()))
        except ValueError:
            shapes = {name: np.shape(value) for name, value in given.items() if np.ndim(value)}
            raise ModelError(f"The shapes {shapes} do not broadcast. Name any field in varying=.") from None
        flat = {
            name: np.broadcast_to(array, (*shape, array.shape[-1])).reshape(-1, array.shape[-1])
            for name, array in arrays.items()
        }
        return flat, shape

    def soils(self, flat: Mapping[str, FloatArray]) -> Soils:
        """From `flattened`. NaN is taken as the lower limit here, so the caller must mask those samples."""

        def columns(names: list[str], counts: list[int] | None = None) -> FloatArray:
            limits = [_HELD_WITHIN[self.kinds[name]] for name in names]
            held = [np.fmin(np.fmax(flat[name], low), high) for name, (low, high) in zip(names, limits, strict=True)]
            if counts and self.varying:
                held = [np.broadcast_to(each, (len(each), count)) for each, count in zip(held, counts, strict=True)]
            return np.concatenate(held, axis=1)

        loads = columns(self._of_layers("gamma") + self._surcharges)
        return Soils(
            c=columns(self._of_layers("c"), self.zones.cohesion_counts),
            tan_phi=np.tan(np.radians(columns(self._of_layers("phi"), self.zones.friction_counts))),
            ru=columns(self._of_layers("ru")),
            loads=np.concatenate([loads, np.ones((len(loads), 1))], axis=1),
        )

    def by_name(self, derivatives: Soils, soils: Soils, flat: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Derivatives by the columns of `soils`, as those by the inputs, each shaped as in `flat`."""
        by_phi = derivatives.tan_phi * np.radians(1 + soils.tan_phi**2)
        groups = [
            (self._of_layers("c"), np.split(derivatives.c, np.cumsum(self.zones.cohesion_counts)[:-1], axis=1)),
            (self._of_layers("phi"), np.split(by_phi, np.cumsum(self.zones.friction_counts)[:-1], axis=1)),
            (self._of_layers("ru"), list(derivatives.ru.T[..., None])),
            (self._of_layers("gamma") + self._surcharges, list(derivatives.loads.T[:-1, :, None])),
        ]
        result = {}
        for names, parts in groups:
            for name, part in zip(names, parts, strict=True):
                low, high = _HELD_WITHIN[self.kinds[name]]
                own = part if flat[name].shape[1] > 1 else part.sum(axis=1, keepdims=True)
                result[name] = own * ((flat[name] >= low) & (flat[name] <= high))
        return result

    @property
    def _surcharges(self) -> list[str]:
        return [name for name, _, _ in self.section.surcharges]

    def _of_layers(self, kind: str) -> list[str]:
        return [f"{layer}_{kind}" for layer in self.section.names]
