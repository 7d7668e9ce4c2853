"""Why a member of the batch has no result."""

from enum import IntEnum


class Status(IntEnum):
    """The values of a result's `status`. The numbers are stored in files and never change.

    Examples:
        >>> result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=3, sd=1)}))
        >>> br.Status(int(result["status"])).name
        'OK'
    """

    OK = 0
    NOT_CONVERGED = 1
    NO_FAILURE_REGION = 2
    NO_SAFE_REGION = 3
    UNDEFINED = 4
    RAISED = 5
    TIMED_OUT = 6
    FLAT = 7
    NOT_SMOOTH = 8
    FORMULA_UNDEFINED = 9
    POOR_FIT = 10
    NO_FAILURES_SEEN = 11
    NO_SURVIVAL = 12
    NOT_BRACKETED = 13


REMEDIES = {
    Status.NOT_CONVERGED: "the search did not settle. Use br.reliability, which can do without a design point",
    Status.NO_FAILURE_REGION: "no point with g ≤ 0 was found. Check the sign of g and the bounds of the inputs",
    Status.NO_SAFE_REGION: "no point with g > 0 was found. Check the sign and the units of g",
    Status.UNDEFINED: (
        "g is NaN where it matters. Define it there, bound the inputs with br.Truncated, "
        "or give a sampler nan='fail' or nan='safe'"
    ),
    Status.RAISED: "g raised an exception. Mend g, or bound the inputs with br.Truncated",
    Status.TIMED_OUT: "g ran past its timeout. Allow it longer",
    Status.FLAT: "g has no slope at the centre of the inputs. Use br.form with search=True",
    Status.NOT_SMOOTH: "the design point is on a corner or a jump, so it has no curvature. Use br.reliability",
    Status.FORMULA_UNDEFINED: "the formula fails at these curvatures. Use method='paraboloid' or br.reliability",
    Status.POOR_FIT: "the fitted surface does not match g. Use br.form, or change spread or cross_terms",
    Status.NO_FAILURES_SEEN: (
        "no sample failed, so only the bound pf_upper is known. Raise max_calls, or use br.reliability"
    ),
    Status.NO_SURVIVAL: "no point with survived > 0 was found. Check its sign",
    Status.NOT_BRACKETED: "the target lies outside the bounds. Widen them",
}
