"""A mixture of multivariate Student's t, as a proposal for importance sampling."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._types import FloatArray

# Tails heavier than those of any posterior in unconstrained space that has a variance.
_DEGREES = 4.0
_EM_STEPS = 12
# Added to the variances, in proportion, so that points which lie in a plane still give a proper density.
_JITTER = 1e-10


@dataclass(frozen=True)
class StudentMixture:
    """Points are shaped (coordinate, point).

    Attributes:
        share: Of each component. They sum to 1.
        centre: Shaped (component, coordinate).
        factor: The Cholesky factors of the scale matrices, shaped (component, coordinate, coordinate).
    """

    share: FloatArray
    centre: FloatArray
    factor: FloatArray

    @classmethod
    def fit(
        cls, points: FloatArray, components: int, effective_size: float, rng: np.random.Generator
    ) -> StudentMixture:
        """By expectation–maximisation, from random points as the centres.

        Each component has the covariance of its points as its scale matrix, which makes it somewhat wider than they
        are. It is drawn towards the whole sample's by a few pseudo-points, so that none collapses.
        """
        d, count = points.shape
        whole = np.atleast_2d(np.cov(points))
        whole += _JITTER * np.diag(np.diag(whole)) + np.finfo(float).tiny * np.eye(d)
        if components == 1:
            return cls(np.ones(1), points.mean(axis=1)[None], np.linalg.cholesky(whole)[None])
        pseudo_share = (d + 2) / effective_size
        factors = np.repeat(np.linalg.cholesky(whole / components)[None], components, axis=0)
        mixture = cls(np.full(components, 1 / components), points.T[rng.choice(count, components)], factors)
        for _ in range(_EM_STEPS):
            weights = special.softmax(mixture.log_terms(points), axis=0) / count
            share = weights.sum(axis=1)
            centre = weights @ points.T / share[:, None]
            offsets = points - centre[..., None]
            scatter = (offsets * weights[:, None]) @ offsets.swapaxes(1, 2)
            covariance = (scatter + pseudo_share * whole / components) / (share + pseudo_share)[:, None, None]
            mixture = cls(share, centre, np.linalg.cholesky(covariance))
        return mixture

    @classmethod
    def blend(cls, parts: Sequence[StudentMixture], shares: Sequence[float]) -> StudentMixture:
        return cls(
            np.concatenate([share * part.share for part, share in zip(parts, shares, strict=True)]),
            np.concatenate([part.centre for part in parts]),
            np.concatenate([part.factor for part in parts]),
        )

    @property
    def dimension(self) -> int:
        return self.centre.shape[1]

    def stretched(self, times: float) -> StudentMixture:
        """Enlarged about its mean."""
        mean = self.share @ self.centre
        return StudentMixture(self.share, mean + times * (self.centre - mean), times * self.factor)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        component = rng.choice(len(self.share), count, p=self.share / self.share.sum())
        radius = np.sqrt(_DEGREES / rng.chisquare(_DEGREES, count))
        standard = radius * rng.standard_normal((self.dimension, count))
        points = self.centre.T[:, component]
        for each in np.unique(component):
            own = component == each
            points[:, own] += self.factor[each] @ standard[:, own]
        return points

    def log_density(self, points: FloatArray) -> FloatArray:
        return special.logsumexp(self.log_terms(points), axis=0)

    def log_terms(self, points: FloatArray) -> FloatArray:
        """log(share·density) of each component, shaped (component, point)."""
        d = self.dimension
        constant = (
            special.gammaln((_DEGREES + d) / 2) - special.gammaln(_DEGREES / 2) - d / 2 * np.log(_DEGREES * np.pi)
        )
        terms = np.empty((len(self.share), points.shape[1]))
        for each, inverse in enumerate(np.linalg.inv(self.factor)):
            distance = np.sum((inverse @ (points - self.centre[each, :, None])) ** 2, axis=0)
            log_scale = np.log(np.diag(self.factor[each])).sum()
            terms[each] = -(_DEGREES + d) / 2 * np.log1p(distance / _DEGREES) - log_scale
        return terms + constant + np.log(self.share)[:, None]
