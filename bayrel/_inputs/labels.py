"""The units and descriptions that users give their variables, and how a result keeps them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import NamedTuple

import xarray as xr

_ATTRIBUTE = "labels"


class Label(NamedTuple):
    units: str = ""
    description: str = ""


class Labels(dict[str, Label]):
    """By variable or dimension. An element, such as "su[clay]", has the label of its variable."""

    def __missing__(self, name: str) -> Label:
        return self.get(name.partition("[")[0], Label())

    @classmethod
    def of(cls, result: xr.Dataset) -> Labels:
        stored = json.loads(result.attrs.get(_ATTRIBUTE, "{}"))
        return cls({name: Label(*each) for name, each in stored.items()})

    def updated(self, units: Mapping[str, str], descriptions: Mapping[str, str]) -> Labels:
        changed = {
            name: Label(units.get(name, self[name].units), descriptions.get(name, self[name].description))
            for name in [*units, *descriptions]
        }
        return Labels(self | changed)

    def on_axis(self, name: str) -> str:
        """Such as "width (m)"."""
        return f"{name} ({self[name].units})" if self[name].units else name

    def on_row(self, name: str) -> str:
        """Such as "su: undrained strength"."""
        return f"{name}: {self[name].description}" if self[name].description else name

    def attached_to(self, result: xr.Dataset) -> xr.Dataset:
        """In an attribute, and also where xarray's own tables and plots show them."""
        if not self:
            return result
        result = result.assign_attrs({_ATTRIBUTE: json.dumps(self)})
        for dim in self.keys() & result.indexes.keys():
            attrs = {"units": self[dim].units, "long_name": self[dim].description}
            result = result.assign_coords(
                {dim: result[dim].assign_attrs({key: each for key, each in attrs.items() if each})}
            )
        if "input" in result.indexes:
            own = [self[name] for name in result["input"].values.tolist()]
            result = result.assign_coords(
                units=("input", [each.units for each in own]), description=("input", [each.description for each in own])
            )
        return result
