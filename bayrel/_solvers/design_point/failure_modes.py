"""Failure modes: design points of different members that lie in about the same direction.

1. Take the most typical of the points that govern, and with it each representative's point most like it.
2. Repeat with the points that are left.
3. To predict a mode's design point in another member, regress its points on the members' features.
"""

from dataclasses import dataclass

import numpy as np

from bayrel._solvers.design_point.points import MOST_MODES, RELEVANT_GAP, DesignPoints, SurfaceKind
from bayrel._solvers.problem import direction_of, dot, norm
from bayrel._types import FloatArray, IndexArray

# Tuned: directions with a cosine above this, 41°, count as one mode.
SAME_MODE_COSINE = 0.75
# Tuned: where the regression misses a representative's direction by more than this, 3.6°, the mode may be two.
_GOOD_FIT_COSINE = 0.998
# Tuned: the ridge penalty, for features of unit variance.
_RIDGE = 0.3
# Tuned: a prediction may leave the range of the representatives' points by this share of it.
_EXTRAPOLATION = 0.25
# Tuned for speed: more features than this are replaced by as many random combinations.
_MOST_FEATURES = 64
# A feature that varies by less than this share of its size is a constant with round-off.
_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class FailureMode:
    """One mode, as the representatives have it.

    Attributes:
        points: At most one design point of each representative.
        common: Whether it is within `RELEVANT_GAP` of governing in most representatives.
    """

    points: DesignPoints
    common: bool

    def share_of(self, kind: SurfaceKind) -> float:
        return float(np.mean(self.points.kind == kind))

    @property
    def is_jump(self) -> bool:
        return self.share_of(SurfaceKind.JUMP) > 0.5

    def predict(self, features: FloatArray, members: IndexArray) -> FloatArray:
        """The design points of `members`, by ridge regression on the whole batch's standardised `features`."""
        u = self.points.u
        mean_u = u.mean(axis=1, keepdims=True)
        known = features[:, self.points.member]
        mean_features = known.mean(axis=1, keepdims=True)
        known = known - mean_features
        # The dual form, whose matrix has a row for each representative and not for each feature.
        slopes = (u - mean_u) @ np.linalg.solve(known.T @ known + _RIDGE * np.eye(len(self.points)), known.T)
        predicted = mean_u + slopes @ (features.take(members, axis=1) - mean_features)

        low = u.min(axis=1, keepdims=True)
        high = u.max(axis=1, keepdims=True)
        margin = _EXTRAPOLATION * (high - low)
        within_range: FloatArray = np.clip(predicted, low - margin, high + margin)
        return within_range

    def directions(self, features: FloatArray, members: IndexArray) -> FloatArray:
        """Where to look for this mode in `members`, shaped (coordinate, direction, member).

        That is the predicted direction. A poor fit suggests two neighbouring modes taken for one, with the prediction
        between them. Then the direction that fits worst is added, and the one least like that.
        """
        predicted = direction_of(self.predict(features, members))[:, None]
        own = direction_of(self.points.u)
        fit = dot(own, direction_of(self.predict(features, self.points.member)))
        worst = np.argmin(fit)
        if not fit[worst] < _GOOD_FIT_COSINE:
            return predicted
        least_like_worst = np.argmin(own[:, worst] @ own)
        extremes = own[:, [worst, least_like_worst], None]
        return np.concatenate([predicted, np.repeat(extremes, len(members), axis=2)], axis=1)


def cluster_modes(points: DesignPoints, size: int, representative_count: int) -> list[FailureMode]:
    """The modes of the representatives' `points`, the governing ones first. `size` is that of the batch."""
    gap = points.gaps(size)
    left = np.ones(len(points), dtype=bool)
    modes: list[FailureMode] = []
    while left.any() and len(modes) < MOST_MODES:
        leading = points.alpha[:, left & (gap <= gap[left].min())]
        typical = leading[:, np.argmax(leading.sum(axis=1) @ leading)]
        cosine = np.where(left, typical @ points.alpha, -1.0)
        most_alike_first = np.argsort(-cosine, kind="stable")[: np.count_nonzero(cosine > SAME_MODE_COSINE)]
        _, first_of_each_member = np.unique(points.member[most_alike_first], return_index=True)
        chosen = most_alike_first[first_of_each_member]
        left[chosen] = False
        relevant_count = int(np.count_nonzero(gap[chosen] < RELEVANT_GAP))
        modes.append(FailureMode(points[chosen], common=relevant_count > representative_count / 2))
    return modes


def standardised_features(features: FloatArray) -> FloatArray:
    """Those of the features, shaped (feature, member), that vary over the batch, with mean 0 and variance 1."""
    if len(features) > _MOST_FEATURES:
        scaled = np.nan_to_num(features / features.std(axis=1, keepdims=True), posinf=0.0, neginf=0.0)
        features = np.random.default_rng(0).standard_normal((_MOST_FEATURES, len(features))) @ scaled
    centred = features - features.mean(axis=1, keepdims=True)
    sd = norm(centred.T) / np.sqrt(features.shape[1])
    varies = sd > _ROUND_OFF * np.abs(features[:, 0])
    standardised: FloatArray = centred[varies] / sd[varies, None]
    return standardised
