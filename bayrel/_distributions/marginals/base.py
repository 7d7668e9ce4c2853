"""What the package knows of a distribution: the map between a variable x and its normal score z = Φ⁻¹(F(x)).

To add a distribution:

1. If it is a special case of a marginal that exists, as Rayleigh's is of Weibull's, go to 2. Otherwise write a
   dataclass that derives from `Marginal`, with its parameters as fields and the two methods `from_normal` and
   `to_normal`. `LogNormalMarginal` in `closed_form.py` is an example. Moments, Nataf correlations, truncation, batches
   and every method of analysis follow from those two.
2. For users, add a class beside its relatives in `_distributions/families/`. It checks their keywords and builds the
   marginal. Copy `Exponential` for one parameter, or `Gumbel` for a family that takes a mean with an sd or a cv. Its
   docstring needs Args and Examples. Export it from that package and from `bayrel/__init__.pyi`.
3. If PyMC has the distribution, add it to the table in `_bridge/families.py`.
4. In `tests/distributions/test_families.py`, add it with its SciPy twin to `NATIVE`, which tests both tails, and to the
   end of `BY_MOMENTS` if it takes a mean with an sd.
5. Run `python tests/manual.py api`, which lists it in the manual.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Self, TypeAlias

import numpy as np
from scipy import special

from bayrel._numerics import normal
from bayrel._types import FloatArray, FloatLike, NumericArray

# Selects from, or rearranges, the axes of one parameter.
ArrayMap: TypeAlias = Callable[[NumericArray], NumericArray]


class Marginal:
    """The distribution of one variable, for every member of a batch, on plain arrays.

    Subclasses keep to three rules:

    - Parameters are attributes: numbers, arrays, other marginals or tuples of those. `map` finds the arrays, and so
      selects members. Any array attribute is taken to run over the batch, so keep fixed tables elsewhere.
    - Both maps act element by element, and broadcast their argument against the parameters. In the solvers, all have
      the axes (element, point, member), any of which may be of length 1. NumPy's warnings are off, and the
      parameters have been checked.
    - Φ(z) rounds to 1 beyond z = 8.3, so work with whichever tail is smaller, or with its logarithm. `by_tail` and
      `from_tails` do so. The aim is full accuracy up to |z| = 30.
    """

    # Whether some value has a probability of its own. g is then flat in places, and has no design point.
    discrete = False

    def from_normal(self, z: FloatArray) -> FloatArray:
        """x = F⁻¹(Φ(z))."""
        raise NotImplementedError

    def to_normal(self, x: FloatArray) -> FloatArray:
        """z = Φ⁻¹(F(x)), which is −∞ below the range of the variable and ∞ above it."""
        raise NotImplementedError

    def step(self, z: FloatArray, x: FloatArray, h: float) -> FloatArray:
        """x at z + h for a tiny h, given x at z, for finite differences. `DensityStepMarginal` has a shortcut."""
        return self.from_normal(z + h)

    def slope(self, z: FloatArray, x: FloatArray, h: float) -> FloatLike:
        """dx/dz, given x at z. By default it is a difference over the step h."""
        return (self.step(z, x, h) - x) / h

    def with_moments(self, mean: FloatArray, sd: FloatArray) -> Marginal | None:
        """The distribution of this family that has these moments.

        Optional. With None, sensitivities and spatial averages shift and stretch the variable, which is exact for a
        family with a location and a scale.
        """
        return None

    def table_ends(self) -> tuple[FloatLike, FloatLike]:
        """For a marginal that comes from a table, the values of x beyond which it is extrapolated."""
        return -np.inf, np.inf

    def map(self, change: ArrayMap) -> Self:
        """A copy with `change` applied to every parameter that is an array."""
        copy = object.__new__(type(self))  # skips `__post_init__`, whose results are mapped like the parameters
        copy.__dict__.update({name: _mapped(value, change) for name, value in self.__dict__.items()})
        return copy

    def arrays(self) -> Iterator[NumericArray]:
        """The parameters that are arrays, in the order in which `map` visits them."""
        found: list[NumericArray] = []

        def record(array: NumericArray) -> NumericArray:
            found.append(array)
            return array

        self.map(record)
        return iter(found)


class DensityStepMarginal(Marginal):
    """A marginal whose density is cheaper than its quantile function, and so serves for finite differences."""

    def log_density(self, x: FloatArray) -> FloatArray:
        raise NotImplementedError

    def step(self, z: FloatArray, x: FloatArray, h: float) -> FloatArray:
        slope = np.exp(normal.log_pdf(z) - self.log_density(x))  # dx/dz = φ(z)/f(x)
        if np.isfinite(slope).all():
            return x + h * slope
        return self.from_normal(z + h)


def by_tail(
    z: FloatArray, lower: Callable[..., FloatArray], upper: Callable[..., FloatArray], *parameters: FloatLike
) -> FloatArray:
    """The quantile at z, from the inverses of F and of 1 − F.

    It is `lower(*parameters, Φ(z))` where z ≤ 0 and `upper(*parameters, Φ(−z))` elsewhere, each called only there.
    """
    z, *broadcast = np.broadcast_arrays(z, *parameters)
    tail = np.asarray(special.ndtr(-np.abs(z)))
    above = z > 0
    x = np.empty(z.shape)
    for where, quantile in ((~above, lower), (above, upper)):
        if np.any(where):
            x[where] = quantile(*(parameter[where] for parameter in broadcast), tail[where])
    return x


def from_tails(cdf: FloatArray, sf: FloatArray) -> FloatArray:
    """The normal score, from the smaller of F(x) and 1 − F(x)."""
    z = special.ndtri(np.minimum(cdf, sf))
    return np.where(cdf < sf, z, -z)


def _mapped(value: object, change: ArrayMap) -> object:
    if isinstance(value, np.ndarray):
        return change(value) if value.ndim else value
    if isinstance(value, Marginal):
        return value.map(change)
    if isinstance(value, tuple):
        return tuple(_mapped(each, change) for each in value)
    return value
