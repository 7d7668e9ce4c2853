"""Mixtures of normals, one for each member, fitted to weighted points.

1. Fit one normal.
2. Split every component in two, and improve them by expectation–maximisation.
3. Repeat 2 while that gains more likelihood than its parameters would by chance.

Several components follow separate modes and curved ridges. A principal variance that differs from 1 by no more than
sampling noise is set to 1, as the data leave most directions of a large problem as they were.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayrel._solvers.updating.weighted import effective_count
from bayrel._types import FloatArray, IndexArray, Mask

_EM_STEPS = 5
# Chosen: a split must gain this much in the mean log density, which is about the share of samples that it saves.
_LEAST_GAIN = 0.1
# Chosen: a component needs this many effective points for each coordinate and its mean.
_POINTS_A_COORDINATE = 4
# Chosen: along an axis whose kurtosis is below this, the points lie in clusters. That of a uniform density is 1.8.
_CLUSTERED = 1.6
# Derived: each half of a normal has its mean this many standard deviations out.
_HALF_MEAN = np.sqrt(2 / np.pi)
# Chosen: the shares and the widths of the copies of a component that cover tails heavier than a normal's.
_TAILS = ((0.7, 1.0), (0.2, 2.0), (0.1, 4.0))
# Keeps a covariance regular: the least variance, and the least as a share of the largest.
_LEAST_VARIANCE = 1e-24
_LEAST_VARIANCE_RATIO = 1e-15
# With few points the band of noise would cover every variance, so its half-width in standard deviations stops here.
_WIDEST_NOISE = 0.6


@dataclass
class Mixture:
    """The first two axes of each field are (member, component).

    Attributes:
        share: Of each component. They sum to 1.
        mean: With the coordinate last.
        axes: The principal axes, as the rows of a matrix.
        sd: The standard deviation along each.
    """

    share: FloatArray
    mean: FloatArray
    axes: FloatArray
    sd: FloatArray

    @classmethod
    def standard(cls, size: int, dimension: int, widths: Sequence[float] = (1.0,)) -> Mixture:
        """Equal shares of round normals about the origin."""
        shape = (size, len(widths), dimension)
        axes = np.broadcast_to(np.eye(dimension), (*shape, dimension)).copy()
        sd = np.ones(shape) * np.array(widths)[:, None]
        return cls(np.full(shape[:2], 1 / len(widths)), np.zeros(shape), axes, sd)

    @classmethod
    def blend(cls, parts: Sequence[tuple[float, Mixture]]) -> Mixture:
        """The components of several mixtures, each with its share."""
        weighted = [cls(share * part.share, part.mean, part.axes, part.sd) for share, part in parts]
        fields = zip(*(vars(part).values() for part in weighted), strict=True)
        return cls(*(np.concatenate(arrays, axis=1) for arrays in fields))

    @property
    def components(self) -> int:
        return self.share.shape[1]

    @property
    def centre(self) -> FloatArray:
        """The mean of the whole mixture, shaped (member, 1, coordinate)."""
        return self.share[:, None] @ self.mean

    def take(self, members: IndexArray | Mask) -> Mixture:
        """Some members, without the components that none of them has."""
        used = np.any(self.share[members] > 0, axis=0)
        return Mixture(*(array[members][:, used] for array in vars(self).values()))

    def put(self, members: IndexArray, other: Mixture) -> None:
        """Overwrite some members. Where one has fewer components than another, the rest have no share."""
        count = max(self.components, other.components)
        for name in vars(self):
            array = self._padded(name, count)
            array[members] = other._padded(name, count)
            vars(self)[name] = array

    def _padded(self, name: str, count: int) -> FloatArray:
        array: FloatArray = getattr(self, name)
        filler = array[:, :1] * (name != "share")
        return np.concatenate([array, *[filler] * (count - array.shape[1])], axis=1)

    def marginal(self, coordinates: IndexArray) -> Mixture:
        factor = (self.axes * self.sd[..., None])[..., coordinates]
        _, sd, axes = np.linalg.svd(factor, full_matrices=False)
        return Mixture(self.share, self.mean[..., coordinates], axes, sd)

    def with_tails(self) -> Mixture:
        """With wider copies of each component. Much wider than the prior, they would be wasted in many dimensions."""
        dimension = self.sd.shape[-1]
        copies = []
        for share, width in _TAILS:
            widest = np.maximum(self.sd, 1.0) * (1 + (width - 1) / (dimension + 1))
            copies.append((share, Mixture(self.share, self.mean, self.axes, np.minimum(width * self.sd, widest))))
        return Mixture.blend(copies)

    def whitened(self, u: FloatArray, component: int) -> FloatArray:
        """Points in the coordinates in which one component is standard normal."""
        return (self.axes[:, component] / self.sd[:, component, :, None]) @ (u - self.mean[:, component, :, None])

    def densities(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The log density at the points, and each component's share of it, shaped (component, member, sample)."""
        terms = np.empty((self.components, len(u), u.shape[2]))
        for component in range(self.components):
            white = self.whitened(u, component)
            np.einsum("mis,mis->ms", white, white, out=terms[component])
        terms *= -0.5
        terms += (np.log(self.share) - np.log(self.sd).sum(axis=2)).T[..., None]
        largest = terms.max(axis=0)
        terms -= largest
        np.exp(terms, out=terms)
        total = terms.sum(axis=0)
        terms /= total
        return largest + np.log(total), terms

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        chosen = choose(self.share.T[..., None], count, rng)
        return self.offsets(chosen, rng) + self.centres(chosen)

    def centres(self, chosen: IndexArray) -> FloatArray:
        """The mean of each sample's chosen component."""
        return self.mean[np.arange(len(chosen))[:, None], chosen].transpose(0, 2, 1)

    def offsets(self, chosen: IndexArray, rng: np.random.Generator) -> FloatArray:
        """Random deviations from those means."""
        white = rng.standard_normal((len(chosen), self.sd.shape[-1], chosen.shape[1]))
        offsets = np.empty(white.shape)
        factors = (self.axes * self.sd[..., None]).swapaxes(2, 3)
        for component in range(self.components):
            np.copyto(offsets, factors[:, component] @ white, where=(chosen == component)[:, None])
        return offsets


def choose(shares: FloatArray, count: int, rng: np.random.Generator) -> IndexArray:
    """A random component for each sample, from shares shaped (component, member, sample or 1)."""
    chance = rng.random((shares.shape[1], count))
    chosen = np.zeros(chance.shape, dtype=np.intp)
    for share in shares[:-1]:
        chance -= share
        chosen += chance > 0
    return chosen


def fit_mixture(u: FloatArray, weights: FloatArray, most_components: int, independent: float = 1.0) -> Mixture:
    """The points have weights shaped (member, sample), and are worth the share `independent` of as many random ones."""
    size, dimension, _ = u.shape
    weights = weights / weights.sum(axis=1, keepdims=True)
    count = independent * effective_count(weights)
    best = _maximised(Mixture.standard(size, dimension), u, weights[None], count, least_count=0)
    least_count = _POINTS_A_COORDINATE * (dimension + 1)
    # Akaike's penalty for the share, the mean and the covariance of one more component.
    penalty = (dimension + 1) * (dimension + 2) / 2 / count

    mixture = best.take(np.arange(size))
    growing = np.arange(size)
    score = None
    while True:
        components = 2 * mixture.components
        can_grow = count[growing] >= components * least_count
        if components > most_components or not can_grow.any():
            return _without_noise(best, count)
        points = u[growing]
        own_weights = weights[growing]
        if score is None:
            score = np.sum(own_weights * mixture.densities(points)[0], axis=1)
        mixture = _split(mixture, points, own_weights)
        for _ in range(_EM_STEPS):
            shared_out = own_weights * mixture.densities(points)[1]
            mixture = _maximised(mixture, points, shared_out, count[growing], least_count / 2)
        new_score = np.sum(own_weights * mixture.densities(points)[0], axis=1)
        gains = can_grow & (new_score - score > _LEAST_GAIN + penalty[growing] * components / 2)
        if not gains.any():
            return _without_noise(best, count)
        growing = growing[gains]
        score = new_score[gains]
        mixture = mixture.take(gains)
        best.put(growing, mixture)


def _maximised(old: Mixture, u: FloatArray, weights: FloatArray, count: FloatArray, least_count: float) -> Mixture:
    """The moments under weights shaped (component, member, sample). A component with few points stays as it was."""
    new = Mixture(weights.sum(axis=2).T, old.mean.copy(), old.axes.copy(), old.sd.copy())
    for component, own in enumerate(weights):
        share = new.share[:, component]
        enough = share * count > least_count
        own = own / np.where(enough, share, 1.0)[:, None]
        mean = u @ own[..., None]
        deviations = u - mean
        covariance = (deviations * own[:, None]) @ deviations.swapaxes(1, 2)
        variances, vectors = np.linalg.eigh(covariance[enough])
        floor = np.maximum(_LEAST_VARIANCE_RATIO * variances[:, -1:], _LEAST_VARIANCE)
        new.mean[enough, component] = mean[enough, :, 0]
        new.axes[enough, component] = vectors.swapaxes(1, 2)
        new.sd[enough, component] = np.sqrt(np.maximum(variances, floor))
    return new


def _split(mixture: Mixture, u: FloatArray, weights: FloatArray) -> Mixture:
    """Each component in halves, along an axis on which its points lie in clusters, or else along its longest."""
    members = np.arange(len(u))
    shift = np.empty(mixture.mean.shape)
    sd = mixture.sd.copy()
    for component, own in enumerate(weights * mixture.densities(u)[1]):
        squares = mixture.whitened(u, component) ** 2
        kurtosis = ((squares * squares) @ own[..., None])[..., 0] / own.sum(axis=1, keepdims=True)
        clustered = kurtosis.min(axis=1) < _CLUSTERED
        axis = np.where(clustered, kurtosis.argmin(axis=1), sd[:, component].argmax(axis=1))
        shift[:, component] = _HALF_MEAN * sd[members, component, axis, None] * mixture.axes[members, component, axis]
        sd[members, component, axis] *= np.sqrt(1 - _HALF_MEAN**2)
    halves = [Mixture(mixture.share, mixture.mean + side * shift, mixture.axes, sd) for side in (-1, 1)]
    return Mixture.blend([(0.5, half) for half in halves])


def _without_noise(mixture: Mixture, count: FloatArray) -> Mixture:
    """The principal deviations of N standard normal points lie within 1 ± √(n/N) (Marchenko and Pastur, 1967)."""
    noise = np.sqrt(mixture.sd.shape[-1] / (mixture.share * count[:, None]))[..., None]
    noise = np.minimum(noise, _WIDEST_NOISE)
    # The same noise narrows the other deviations, and a proposal had better be too wide.
    sd = np.where(np.abs(mixture.sd - 1) < noise, 1.0, mixture.sd * np.where(mixture.sd < 1, 1 + noise, 1.0))
    return Mixture(mixture.share, mixture.mean, mixture.axes, sd)
