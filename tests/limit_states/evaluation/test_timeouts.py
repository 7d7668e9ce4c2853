import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import over, standard

import bayrel as br


class SolverStalledError(TimeoutError):
    pass


class JobExpiredError(subprocess.TimeoutExpired):
    pass


class TimeoutErrorInInputDeck(ValueError):
    """Only its name is that of a timeout."""


@pytest.mark.parametrize("way", ["pointwise", "vectorized", "workers"])
@pytest.mark.parametrize(
    ("error", "status"),
    [
        (TimeoutError("slow"), br.Status.TIMED_OUT),
        (SolverStalledError("slow"), br.Status.TIMED_OUT),
        (subprocess.TimeoutExpired("solver", 1), br.Status.TIMED_OUT),
        (JobExpiredError("solver", 1), br.Status.TIMED_OUT),
        (TimeoutErrorInInputDeck("negative"), br.Status.RAISED),
    ],
)
def test_timeouts_are_known_by_their_type(error, status, way):
    def g(a, k):
        if np.any(k == 2):
            raise error
        return k - a

    with ThreadPoolExecutor(1) as pool, pytest.warns(br.ReliabilityWarning, match=status.name):
        result = br.form(
            br.LimitState(g, vectorized=way == "vectorized", executor=pool if way == "workers" else None),
            standard("a", k=over("k", [1, 2, 3])),
            search=False,
        )
    assert list(result["status"]) == [br.Status.OK, status, br.Status.OK]
