"""Whether an answer rests on a tail that is only assumed: beyond the samples of a fit, or beyond a table."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bayrel._distributions.marginals.base import Marginal
from bayrel._inputs.pairs.coupling import at_normal_scores, uncoupled
from bayrel._inputs.transform import Transform
from bayrel._inputs.variables import Basic
from bayrel._numerics import normal
from bayrel._types import FloatArray, Mask

# Chosen: a design point inside a table still warns if, to first order, more than this share of pf lies beyond it.
_NOTABLE_SHARE = 0.25
# Chosen: a design point this near to the end of a table, in the normal score, is on it.
_ON_THE_END = 1e-3


def extrapolations(transform: Transform, u: FloatArray) -> Iterator[tuple[Mask, str]]:
    """The members to warn of and the text, for `ResultBuilder.warn_where`.

    u is shaped (coordinate, member). It is the design point, or a sampler's typical point of failure.
    """
    alone = uncoupled(transform).variables
    basics = {name: each for name, each in alone.items() if isinstance(each, Basic)}

    reach = {name: each.reach for name, each in basics.items() if each.reach < np.inf}
    if reach:
        text = (
            f"The design point lies far beyond the samples of {', '.join(reach)}{{where}}, so the fitted tail is "
            "an assumption. Try other families to see how much β depends on it, or draw more samples."
        )
        yield np.linalg.norm(u[transform.rows_of(reach)], axis=0) > min(reach.values()), text

    tables = {name: each.marginal for name, each in basics.items() if _has_table(each.marginal)}
    if not tables:
        return
    z, _ = at_normal_scores(transform, u[:, None], u[:, None])
    beta = np.linalg.norm(u, axis=0)
    for name, marginal in tables.items():
        for side, end, word in zip((-1, 1), marginal.table_ends(), ("lower", "higher"), strict=True):
            text = (
                f"The answer lies beyond the table of {name!r}{{where}}, where its tail is extrapolated. "
                f"Extend the table to {word} values."
            )
            yield _rests_beyond(marginal, np.asarray(end), side, z[transform.rows[name]], beta), text


def may_extrapolate(transform: Transform) -> bool:
    basics = [each for each in uncoupled(transform).variables.values() if isinstance(each, Basic)]
    return any(each.reach < np.inf or _has_table(each.marginal) for each in basics)


def _has_table(marginal: Marginal) -> bool:
    return any(np.any(np.isfinite(end)) for end in marginal.table_ends())


@np.errstate(all="ignore")
def _rests_beyond(marginal: Marginal, end: FloatArray, side: int, z: FloatArray, beta: FloatArray) -> Mask:
    """For one end of a table. The variable's score has the correlation z/β with the margin of the tangent plane."""
    end_score = side * marginal.to_normal(end + np.zeros((1, 1, 1)))
    score = side * z
    share = normal.both_exceed(beta, end_score, score / beta) / special.ndtr(-beta)
    beyond = (score > end_score + _ON_THE_END) | (share > _NOTABLE_SHARE)
    return np.any(beyond & np.isfinite(end), axis=(0, 1))
