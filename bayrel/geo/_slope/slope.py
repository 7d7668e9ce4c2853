"""The public face of a layered slope."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayrel._errors import ModelError, check_positive, warn
from bayrel._limit_states.limit_state import CallOptions, Extremes, LimitState, Signature
from bayrel._types import FloatArray, FloatLike
from bayrel.geo._limit_states.ranges import check_range, is_typed
from bayrel.geo._slope.properties import MODEL_FACTOR, Properties
from bayrel.geo._slope.section import checked_section
from bayrel.geo._slope.stability import stability_of
from bayrel.geo._slope.zones import cells_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayrel._inputs.inputs import Inputs

_TOO_SHORT = (
    "The critical circle ends where the surface does, so a longer section may have a lower factor of safety. "
    "Continue the surface on both sides."
)
# No soil that has friction has so little, but every friction angle in radians is below this.
_LOOKS_LIKE_RADIANS = 1.0


class Slope(LimitState):
    """A layered slope that fails when any circle through it does, by Bishop's simplified method. It is a limit state.

    g is the least factor of safety less 1, so the critical circle moves with the sample and the draw. Units are kN, m,
    kPa and degrees, and the slope may face either way or both.

    Each layer takes the inputs `<layer>_c`, `<layer>_phi` and `<layer>_gamma`, the total unit weight. For undrained
    clay, c is su and φ is 0. Optional inputs are `<layer>_ru` (0), a pore-pressure ratio that adds to the water line's
    pressure, and `model_factor` (1), which multiplies the factor of safety. A value that a distribution's tail takes
    below 0 counts as 0. That corner can make the search over draws very slow, so give c a lognormal distribution.

    Args:
        surface: The ground, as points (x, level).
        layers: From the top down, the base of each by its name, as a level or a line of points. A line is continued
            level to the ends. Nothing slips below the last.
        water: The water line, likewise. Pore pressure is 9.81 times the depth below it. Above the ground it is open
            water, which presses on the slope.
        surcharge: The x of the two edges of a vertical load, whose pressure is the input `surcharge`. For several,
            give the edges by the names of their inputs.
        varying: Those of the layers' c and φ that are random fields at `points`, such as `["clay_c"]`.
        spacing: The (horizontal, vertical) distance between those points. By default a layer has about 200. Keep it
            below half the scale of fluctuation.
        min_depth: Shallower slips do not count. By default it is 2 % of the slope's height.
        crack: The depth of a tension crack, at which each slip ends.
        crack_filled: Whether water fills the crack.

    References:
        Bishop (1955), The use of the slip circle in the stability analysis of slopes, Géotechnique 5(1).

    Examples:
        >>> slope = br.geo.Slope(surface=[(-25, 0), (0, 0), (12, 6), (40, 6)], layers={"fill": 0, "clay": -5})
        >>> soils = {"fill_c": 5, "fill_phi": 32, "fill_gamma": 20, "clay_c": 28, "clay_phi": 0, "clay_gamma": 17}
        >>> round(float(slope.factor_of_safety(**soils)), 1)
        1.4
        >>> inputs = br.Inputs(soils | {"clay_c": br.LogNormal(mean=28, cv=0.15)})
        >>> round(float(br.form(slope, inputs)["beta"]), 1)
        2.3
    """

    def __init__(
        self,
        surface: ArrayLike,
        layers: Mapping[str, ArrayLike],
        water: ArrayLike | None = None,
        *,
        surcharge: Sequence[float] | Mapping[str, Sequence[float]] | None = None,
        varying: Sequence[str] = (),
        spacing: Sequence[float] | None = None,
        min_depth: float | None = None,
        crack: float = 0.0,
        crack_filled: bool = False,
    ):
        section = checked_section(surface, layers, water, surcharge, min_depth, crack, crack_filled)
        fields = (varying,) if isinstance(varying, str) else tuple(varying)
        self._properties = Properties(section, fields, _checked_spacing(spacing))
        stability_of(self._properties)  # a section in which no slip fits is refused now
        self.__signature__ = _signature(self._properties)
        self._options = CallOptions(
            self, Signature.of(self), vectorized=True, gradient=self._gradient, review=self._review
        )

    def __call__(self, **inputs: Any) -> FloatLike:
        return stability_of(self._properties).factor_of_safety(inputs)[()] - 1

    def factor_of_safety(self, **inputs: Any) -> FloatLike | xr.DataArray:
        """The least factor of safety over all circles.

        Args:
            **inputs: Numbers, arrays or DataArrays, which broadcast. A field has its points along the first axis of an
                array, or along a DataArray's dimension `<name>_point`, as `Inputs.sample` gives it.
        """
        if any(isinstance(value, xr.DataArray) for value in inputs.values()):
            return self._over_labelled(inputs)
        stability = stability_of(self._properties)
        flat, shape = self._properties.flattened(inputs)
        critical = stability.critical(flat)
        if all(map(is_typed, inputs.values())):
            warn(self._cautions(flat))
        return (critical.factor * flat[MODEL_FACTOR][:, 0]).reshape(shape)[()]

    def critical_circle(self, **inputs: Any) -> dict[str, Any]:
        """The circle that has the least factor of safety.

        Args:
            **inputs: Numbers or arrays, as for `factor_of_safety`.

        Returns:
            `factor_of_safety`, `centre` as (x, level), `radius`, and `ends`, the x of its left and right end.
        """
        stability = stability_of(self._properties)
        flat, shape = self._properties.flattened(inputs)
        critical = stability.critical(flat)
        x, y = self._properties.section.origin

        def of_critical(values: FloatArray) -> FloatLike:
            return np.where(np.isnan(critical.factor), np.nan, values.ravel()[critical.circle]).reshape(shape)[()]

        return {
            "factor_of_safety": (critical.factor * flat[MODEL_FACTOR][:, 0]).reshape(shape)[()],
            "centre": (of_critical(stability.arcs.x + x), of_critical(stability.arcs.y + y)),
            "radius": of_critical(stability.arcs.radius),
            "ends": (of_critical(stability.circles.left + x), of_critical(stability.circles.right + x)),
        }

    @property
    def points(self) -> dict[str, FloatArray]:
        """By layer, the rows of (x, level) at which to give a `RandomField` of its strength."""
        section, spacing = self._properties.section, self._properties.spacing
        with_field = sorted({self._properties.layer_of(name) for name in self._properties.varying})
        layers = with_field or range(len(section.layers))
        return {section.names[each]: cells_of(section, each, spacing).points + section.origin for each in layers}

    def plot(self, result: xr.Dataset | None = None, inputs: Inputs | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the section, and with a result the critical circles and any field at the design point.

        Over draws, the bold circle and the field belong to the draw with the median share of pf, and the faint circles
        to others, chosen by their shares. Of a sweep, the case with the lowest β is shown.

        Args:
            result: Of `br.form` or `br.reliability` on this slope.
            inputs: Those of the result.
            ax: Where to draw. By default in a new figure.
        """
        from bayrel.geo._slope.plot import draw_slope

        return draw_slope(stability_of(self._properties), result, inputs, ax)

    @property
    def _arguments(self) -> dict[str, Any]:
        """Those from which it is rebuilt, in types that JSON has. Defaults are left out."""
        properties = self._properties
        given = properties.section.arguments() | {"varying": list(properties.varying), "spacing": properties.spacing}
        return {name: value for name, value in given.items() if value or (name == "water" and value is not None)}

    def __repr__(self) -> str:
        return "Slope(\n" + "".join(f"    {name}={value!r},\n" for name, value in self._arguments.items()) + ")"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Slope, **self._arguments), ()

    def _gradient(self, **inputs: Any) -> dict[str, FloatArray]:
        return stability_of(self._properties).gradient(inputs)

    def _review(self, extremes: Extremes) -> tuple[list[str], list[str]]:
        """Before an analysis, check the inputs at their usual values, and the section at those of weak soil too."""
        properties = self._properties
        usual = {}
        for name, values in extremes().items():  # (least and greatest member, element, low and high score)
            properties.check_count(name, values.shape[1])
            middle = float(np.median(values))
            check_range(name, properties.kinds[name], middle)
            is_strength = properties.kinds[name] in ("c", "phi")
            pair = np.array([middle, np.median(values.min(axis=-1)) if is_strength else middle])
            usual[name] = np.tile(pair, (values.shape[1], 1)) if name in properties.varying else pair
        return self._cautions(properties.flattened(usual)[0]), []

    def _cautions(self, flat: Mapping[str, FloatArray]) -> list[str]:
        stability = stability_of(self._properties)
        lines = [
            f"{name} is {flat[name][0, 0]:.2g}, and is taken in degrees. If that is radians or tan φ, convert it."
            for name, kind in self._properties.kinds.items()
            if kind == "phi" and _LOOKS_LIKE_RADIANS / 10 < flat[name][0, 0] < _LOOKS_LIKE_RADIANS
        ]
        return [*lines, _TOO_SHORT] if stability.reaches_an_end(stability.critical(flat).circle).any() else lines

    def _over_labelled(self, inputs: Mapping[str, Any]) -> xr.DataArray:
        labelled = {name: value for name, value in inputs.items() if isinstance(value, xr.DataArray)}
        fields = [name for name in labelled if name in self._properties.varying]
        for name in fields:
            if f"{name}_point" not in labelled[name].dims:
                raise ModelError(f"{name!r} is a field. Give its points along the dimension '{name}_point'.")

        def on_arrays(*arrays: FloatArray) -> FloatArray:
            given = dict(zip(labelled, arrays, strict=True))
            given |= {name: np.moveaxis(given[name], -1, 0) for name in fields}
            return stability_of(self._properties).factor_of_safety({**inputs, **given})

        point_dims = [[f"{name}_point"] if name in fields else [] for name in labelled]
        factor = xr.apply_ufunc(on_arrays, *labelled.values(), input_core_dims=point_dims, keep_attrs=False)
        return factor.rename("factor_of_safety")


def _signature(properties: Properties) -> inspect.Signature:
    """That of a call, from which the methods learn the names of the inputs."""
    defaults = dict.fromkeys(properties.required, inspect.Parameter.empty) | properties.defaults
    by_name = inspect.Parameter.KEYWORD_ONLY
    return inspect.Signature([inspect.Parameter(name, by_name, default=each) for name, each in defaults.items()])


def _checked_spacing(spacing: Any) -> tuple[float, float] | None:
    if spacing is None:
        return None
    if np.shape(spacing) != (2,):
        raise ModelError(f"spacing is {spacing!r:.60}. Give two lengths, (horizontal, vertical).")
    for length in spacing:
        check_positive("spacing", length)
    return float(spacing[0]), float(spacing[1])
