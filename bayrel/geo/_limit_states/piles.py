"""Limit states of a round pile in compression, in kN, m and kPa. Each is ≤ 0 at failure."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr

from bayrel._errors import ModelError, check_choice
from bayrel._types import FloatLike
from bayrel.geo._limit_states.ranges import check_range, check_sizes, is_typed
from bayrel.geo._limit_states.water import WATER_UNIT_WEIGHT, head_at

Layer: TypeAlias = Mapping[str, FloatLike]

# The customary N_c of a deep circular base in clay, and the default α.
_BASE_FACTOR = 9
_ADHESION = 0.5
_UNDRAINED_KEYS = ("base", "gamma", "su", "adhesion")
_DRAINED_KEYS = ("base", "gamma", "beta", "nq")


def axial_pile(
    su: FloatLike,
    diameter: FloatLike,
    length: FloatLike,
    load: FloatLike,
    adhesion: FloatLike = 0.5,
    su_base: FloatLike | None = None,
    model_factor: FloatLike = 1.0,
) -> FloatLike:
    """The resistance of a round pile in clay less its compressive load, in kN, by the α method.

    The pile's weight is taken to balance the overburden at its base. For several soils, see `layered_pile`.

    Args:
        su: The average undrained shear strength along the shaft, in kPa.
        diameter: The pile's, in m.
        length: The pile's, in m.
        load: In kN.
        adhesion: α. The shaft carries α·su.
        su_base: The strength at the base, which carries 9 times that. By default `su`.
        model_factor: It multiplies the resistance.

    Returns:
        The margin in kN, which is ≤ 0 at failure.

    Examples:
        >>> round(br.geo.axial_pile(su=60, diameter=0.5, length=10, load=300, su_base=100))
        348
    """
    check_sizes(diameter=diameter, length=length)
    check_range("adhesion", "adhesion", adhesion)
    check_range("model_factor", "model_factor", model_factor)
    if su_base is None:
        su_base = su
    shaft = adhesion * su * np.pi * diameter * length
    base = _BASE_FACTOR * su_base * np.pi * diameter**2 / 4
    return model_factor * (shaft + base) - load


def layered_pile(
    layers: Sequence[Layer],
    diameter: FloatLike,
    length: FloatLike,
    load: FloatLike,
    *,
    water_depth: FloatLike | None = None,
    model_factor: FloatLike = 1.0,
) -> FloatLike:
    """The resistance of a round pile through layers of clay and sand less its compressive load, in kN.

    Clay is taken by the α method, and sand by the β method with no limiting stress. The tip bears on the layer in which
    it lies, or on the upper one at a boundary, so check a weak layer just below it yourself. The pile's weight is taken
    to balance the overburden at its base. Call it from your own g, where any of the numbers can be an input.

    Args:
        layers: From the top down, a dict for each. `base` is the depth of its base, which the last may leave out.
            Clay has `su` and optionally `adhesion` (0.5): the shaft carries adhesion·su, and the tip 9·su. Sand has
            `beta` and optionally `nq` (0): the shaft carries beta·σ′, and the tip nq·σ′. For σ′, sand and all above it
            need `gamma`, the total unit weight.
        diameter: The pile's, in m.
        length: The depth of its tip, in m. Below the last layer's base the result is NaN.
        load: In kN.
        water_depth: Of the water table below the ground, in m. By default there is none.
        model_factor: It multiplies the resistance.

    Returns:
        The margin in kN, which is ≤ 0 at failure.

    Examples:
        >>> layers = [{"base": 6, "su": 40, "gamma": 18}, {"beta": 0.4, "nq": 40, "gamma": 20}]
        >>> round(br.geo.layered_pile(layers, diameter=0.5, length=10, load=600, water_depth=2))
        673
    """
    check_sizes(diameter=diameter, length=length)
    check_range("model_factor", "model_factor", model_factor)
    _check_layers(layers, length)
    water_depth = np.inf if water_depth is None else water_depth
    top: FloatLike = 0.0
    total_stress: FloatLike = 0.0
    shaft: FloatLike = 0.0  # for each metre of the perimeter
    tip: FloatLike = 0.0
    for layer in layers:
        # Uncertain bases may cross, and the lower layer is then absent.
        bottom = np.minimum(np.maximum(layer.get("base", np.inf), top), length)
        thickness = bottom - top
        weight = layer.get("gamma", 0.0) * thickness
        holds_tip = (top < length) & (bottom >= length)
        if "su" in layer:
            shaft = shaft + layer.get("adhesion", _ADHESION) * layer["su"] * thickness
            tip = tip + holds_tip * _BASE_FACTOR * layer["su"]
        else:
            head_at_top, head = head_at(top, water_depth), head_at(bottom, water_depth)
            water_force = WATER_UNIT_WEIGHT * (head**2 - head_at_top**2) / 2  # ∫u dz
            shaft = shaft + layer["beta"] * ((total_stress + weight / 2) * thickness - water_force)
            tip = tip + holds_tip * layer.get("nq", 0.0) * (total_stress + weight - WATER_UNIT_WEIGHT * head)
        top, total_stress = bottom, total_stress + weight
    margin = model_factor * np.pi * diameter * (shaft + tip * diameter / 4) - load
    return margin + xr.where(top < length, np.nan, 0.0)


def _check_layers(layers: Sequence[Layer], length: FloatLike) -> None:
    if not (isinstance(layers, Sequence) and layers and all(isinstance(each, Mapping) for each in layers)):
        raise ModelError(f"layers is {layers!r:.60}. Give a list such as [{{'base': 6, 'su': 40}}, {{'su': 90}}].")
    above = 0.0
    for index, layer in enumerate(layers):
        title = f"layers[{index}]"
        if ("su" in layer) == ("beta" in layer):
            raise ModelError(f"{title} has {', '.join(layer) or 'nothing'}. Give either su for clay, or beta for sand.")
        for key, value in layer.items():
            check_choice(f"In {title}, the key", key, _UNDRAINED_KEYS if "su" in layer else _DRAINED_KEYS)
            check_range(f"{key} of {title}", key, value)
        if "gamma" not in layer and any("beta" in each for each in layers[index:]):
            raise ModelError(f"{title} lacks gamma, on which the stress in the sand depends. Give its unit weight.")
        if "base" not in layer and index < len(layers) - 1:
            raise ModelError(f"{title} lacks base. Give the depth at which it ends.")
        if is_typed(base := layer.get("base")):
            if base <= above:
                raise ModelError(f"The base of {title} is at {base:g} m. Give depths that grow from the top down.")
            above = base
    if is_typed(length) and is_typed(layers[-1].get("base")) and length > above:
        raise ModelError(f"The pile is {length:g} m long, and the layers end at {above:g} m. Give the soil below.")
