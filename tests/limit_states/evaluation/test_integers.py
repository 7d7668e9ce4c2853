"""Integer and boolean inputs give what g gives when it is called by hand."""

import json
import math

import numpy as np
import pytest
from helpers import over, quietly, standard

import bayrel as br

TABLE = np.array([1.0, 2.0, 3.0, 2.5])


def halved(n):
    n /= 2
    return n


ARITHMETIC = [
    (lambda n: 3 * n**4 / 60_000.0**4, 60_000),
    (lambda n: n * n * n * n * n / 1e25, 120_000),
    (lambda n: 6 * n**-1, 2),
    (lambda n: 2**n / 1e21, 71),
    (lambda n: (1 << n) / 1e21, 71),
    (lambda n: 10**-n * 300, 2),
    (lambda n: (n - 103) / -1, 100),
    (lambda n: n * n / 4000, 100),
    (lambda n: np.sqrt(n) / 3, 101),
    (lambda n: TABLE[n], 2),
    (lambda n: TABLE[n * 2 - 1], 2),
    (lambda n: TABLE[n // 2] + n % 2, 3),
    (lambda n: (n > 1) + (n > 2) + (n > 9), 3),
    (halved, 5),
    (lambda n: n + n + n, True),
    (lambda n: 3 - n - n * n, True),
    (lambda n: -n + 3, True),
    (lambda n: np.exp(n), True),
    (lambda n: np.where(n, 3.0, 1.0), True),
    (lambda n: TABLE[n + n], True),
]


@pytest.mark.parametrize(("limit", "value"), ARITHMETIC)
def test_constants_and_sweeps_of_any_width_compute_as_in_python(limit, value):
    by_hand = limit(int(value))
    widths = [bool] if value is True else [np.uint8, np.int8, np.int16, np.uint32, np.int64, np.uint64]
    sweeps = [over("n", np.full(2, value, dtype)) for dtype in widths if value is True or value <= np.iinfo(dtype).max]
    for n in [value, *sweeps]:
        for vectorized in (None, True, False):
            g = br.LimitState(lambda a, n: limit(n) - a, vectorized=vectorized)
            np.testing.assert_allclose(br.fosm(g, standard("a", n=n))["beta"], by_hand, rtol=1e-7)


@pytest.mark.parametrize(
    ("limit", "value", "expected"),
    [
        (lambda n: sum(1.0 for _ in range(n)), 3, 3),
        (lambda n: [1.0, 2.0, 3.0][n], 2, 3),
        (lambda n: {2: 3.0}[n], 2, 3),
        (lambda n: math.factorial(n) / 2, 3, 3),
        (lambda n: np.ones(n).sum(), 3, 3),
        (lambda n: n.item() if isinstance(n, int) else n[99], 3, 3),
        (lambda n: [1.0, 3.0][n], True, 3),
        (lambda n: {True: 3.0}[n], True, 3),
        (lambda n: 3.0 if n else 1.0, False, 1),
        (lambda n: np.where(~n, 3.0, 1.0), True, 1),
        (lambda n: n / 1e20, 3 * 10**20, 3),
    ],
)
def test_they_still_serve_as_indices_counts_and_masks(limit, value, expected):
    with quietly():
        assert br.form(lambda a, n: limit(n) - a, standard("a", n=value))["beta"] == pytest.approx(expected)


def test_deflection_of_a_span_in_millimetres():
    def g(q, L, E, inertia):
        return L / 250 - 5 * q * L**4 / (384 * E * inertia)

    inputs = br.Inputs({"q": br.Normal(mean=20, sd=4), "L": 60_000, "E": 210_000, "inertia": 107_142_857_143})
    assert br.form(g, inputs)["beta"] == pytest.approx(3)  # the limit is at q = 32


@pytest.mark.parametrize(
    "limit",
    [
        lambda flag: 3 if flag is True else 2,
        lambda flag: 2 if flag is False else 3,
        lambda flag: 2 + flag if isinstance(flag, bool) else 0,
        lambda flag: 7 - len(json.dumps(flag)),
        lambda flag: np.where(~flag, 2, 3),
    ],
)
@pytest.mark.parametrize("vectorized", [None, False])
def test_a_boolean_is_pythons_own_where_g_tells_by_its_type(limit, vectorized):
    g = br.LimitState(lambda a, flag: limit(flag) - a, vectorized=vectorized)
    with quietly():
        np.testing.assert_allclose(br.form(g, standard("a", flag=over("flag", [True, False])))["beta"], [3, 2])
