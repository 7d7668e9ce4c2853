"""What inputs remember of the model or the samples that they came from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

if TYPE_CHECKING:
    from bayrel._inputs.inputs import Inputs


class Source(Protocol):
    """A model that can add variables to its inputs once g asks for them."""

    @property
    def parameters(self) -> Sequence[str]:
        """The variables in the draws."""

    @property
    def offered(self) -> Sequence[str]:
        """The parameters and whatever else it can compute."""

    def provide(self, name: str, inputs: Inputs) -> Inputs:
        """`inputs` with one of the offered names added."""

    def compile(self, g: Any, inputs: Inputs) -> tuple[Any, Inputs]:
        """The limit state for a name or an expression of the model, and `inputs` with all that it takes."""


@dataclass(frozen=True)
class Provenance:
    """`unavailable`, `read_only` and `cautions` say by name why g cannot take it, it cannot be assigned, or warn."""

    notes: tuple[str, ...] = ()
    unavailable: Mapping[str, str] = field(default_factory=dict)
    read_only: Mapping[str, str] = field(default_factory=dict)
    cautions: Mapping[str, str] = field(default_factory=dict)
    source: Source | None = None
    fit: pd.DataFrame | None = None
