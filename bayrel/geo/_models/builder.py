"""What the model builders share: measurements from a table, changeable priors, and censored likelihoods."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayrel._errors import ModelError, check_choice, unknown_name, warn
from bayrel._types import Array
from bayrel.geo._io.columns import CENSORED

Table: TypeAlias = pd.DataFrame | Mapping[str, Any]
_FEWEST = 3


@dataclass(frozen=True)
class Measured:
    """`sides` is 1 where the true value is above the one given, and −1 where it is below."""

    values: Array
    sides: Array
    family: str

    @property
    def scores(self) -> Array:
        """On the scale where the family is normal."""
        return np.log(self.values) if self.family == "lognormal" else self.values

    @property
    def centre(self) -> float:
        return float(self.scores.mean())

    @property
    def spread(self) -> float:
        return float(self.scores.std(ddof=1))


def complete_rows(table: Table, *columns: str) -> pd.DataFrame:
    if {"chain", "draw"} <= set(getattr(table, "dims", ())) or hasattr(table, "posterior"):
        raise ModelError(
            "These are draws, not tests. Give a table, or br.from_pymc(model, idata) where inputs are taken."
        )
    if not isinstance(table, pd.DataFrame | Mapping):
        raise ModelError(
            f"The table is a {type(table).__name__}. Give a DataFrame, or a dict such as {{'su': values}}."
        )
    frame = pd.DataFrame(table)
    for column in columns:
        if column not in frame:
            raise unknown_name("The column", column, frame.columns)
        source = table[column]
        flagged = getattr(source, "name", column) in getattr(source, "attrs", {}).get("censored", ())
        if flagged and f"{column}{CENSORED}" not in frame:
            raise ModelError(f"Some values of {column!r} are only bounds. Give the table with its {CENSORED} column.")
    kept = frame.dropna(subset=list(columns))
    if len(kept) < len(frame):
        warn([f"{len(frame) - len(kept)} of {len(frame)} rows lack {' or '.join(columns)}, and are left out."])
    if len(kept) < _FEWEST:
        raise ModelError(
            f"There are {len(kept)} tests. Give at least {_FEWEST}, or write a PyMC model with informed priors."
        )
    return kept


def numbers(frame: pd.DataFrame, column: str) -> Array:
    values = pd.to_numeric(frame[column], errors="coerce").to_numpy(float)
    for row, cell in frame[column][~np.isfinite(values)].items():
        raise ModelError(f"{column!r} holds {cell!r} in row {row}. Give numbers.")
    return values


def measured(frame: pd.DataFrame, column: str, family: str) -> Measured:
    check_choice("family", family, ("normal", "lognormal"))
    values, flags = numbers(frame, column), f"{column}{CENSORED}"
    if family == "lognormal" and np.any(values <= 0):
        raise ModelError(
            f"{column!r} holds {values.min():g}, which no lognormal can take. Use family='normal', or censor it."
        )
    if np.ptp(values) == 0:
        raise ModelError(f"All values of {column!r} are equal, so they show no scatter. Give more tests.")
    orphans = [name for name in frame if str(name).endswith(CENSORED) and name.removesuffix(CENSORED) not in frame]
    if orphans and flags not in frame:
        raise ModelError(
            f"{orphans[0]!r} belongs to no column. Rename it to {flags!r} if it goes with {column!r}, or drop it."
        )
    sides = np.sign(frame[flags].fillna(0).to_numpy(float)) if flags in frame else np.zeros(len(values))
    return Measured(values, sides, family)


class Builder:
    """Adds variables named `<name>_<parameter>` to a model."""

    def __init__(self, model: Any, name: str, priors: Mapping[str, Any] | None):
        import pymc

        self.pm, self.model, self.name, self._priors = pymc, model, name, dict(priors or {})
        self.used: list[str] = []

    def prior(self, parameter: str, default: Any) -> Any:
        """The user's distribution or fixed number for a parameter, or else the default."""
        self.used.append(parameter)
        chosen, name = self._priors.get(parameter, default), f"{self.name}_{parameter}".lstrip("_")
        if isinstance(chosen, int | float):
            return self.pm.Data(name, float(chosen))
        if getattr(chosen, "owner", None) is None or chosen.name in self.model.named_vars:
            raise ModelError(
                f"The prior of {parameter!r} is {chosen!r:.60}. Give a number, or one like pm.Normal.dist(4, 1)."
            )
        # A copy, as registering names the variable, and the user may give it to another model too.
        return self.model.register_rv(chosen.owner.clone().outputs[chosen.index], name)

    def location(self, tests: Measured, parameter: str = "mu") -> Any:
        return self.prior(parameter, self.pm.Normal.dist(tests.centre, 10 * tests.spread))

    def scatter(self, tests: Measured, parameter: str = "sigma") -> Any:
        """Nearly the reference prior 1/σ."""
        return self.prior(parameter, self.pm.LogNormal.dist(np.log(tests.spread), 2))

    def family(self, tests: Measured) -> Any:
        return self.pm.LogNormal if tests.family == "lognormal" else self.pm.Normal

    def observe(self, name: str, tests: Measured, family: Any, *parameters: Any, **options: Any) -> Any:
        if not tests.sides.any():
            return family(name, *parameters, observed=tests.values, **options)
        lower, upper = (np.where(tests.sides == side, tests.values, side * np.inf) for side in (-1, 1))
        bounds = {
            "lower": lower if np.any(tests.sides < 0) else None,
            "upper": upper if np.any(tests.sides > 0) else None,
        }
        return self.pm.Censored(name, family.dist(*parameters, **options), **bounds, observed=tests.values)

    def data(self, name: str, values: Array) -> Any:
        return self.pm.Data(f"{self.name}_{name}" if name in self.model.named_vars else name, values)


@contextmanager
def building(name: str, priors: Mapping[str, Any] | None) -> Iterator[Builder]:
    """Within `with pm.Model():` a builder adds to that model. Elsewhere it starts a new one."""
    import pymc

    if name and not name.isidentifier():
        raise ModelError(f"{name!r} cannot be an argument of g. Give name=, such as name='su'.")
    with pymc.Model.get_context(error_if_none=False) or pymc.Model() as model:
        yield (builder := Builder(model, name, priors))
    for parameter in set(priors or ()) - set(builder.used):
        raise unknown_name("The prior", parameter, builder.used)
