import io
import re
import sys

import numpy as np
import pytest
from helpers import over, quietly, standard

import bayrel as br
from bayrel import _progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Cell(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def drawn_on(monkeypatch):
    monkeypatch.setattr(_progress, "_DELAY", 0)
    monkeypatch.setattr(_progress, "_REFRESH", 0)

    def run(stream, method=br.form, size=200, **options):
        monkeypatch.setattr(sys, "stderr", stream)
        with quietly():
            method(
                lambda a, b, k: k - a - 0.1 * b**2, standard("a", "b", k=over("k", np.linspace(1, 2, size))), **options
            )
        return [float(done) for done in re.findall(rf"([\d.]+)/{size} ", stream.getvalue())]

    return run


def test_no_bar_in_a_log_or_when_none_is_wanted(drawn_on):
    assert drawn_on(io.StringIO()) == []
    assert drawn_on(Terminal(), progressbar=False) == []


@pytest.mark.parametrize("stream", [Terminal, Cell])
@pytest.mark.parametrize("method", [br.form, br.sorm, br.reliability, br.monte_carlo, br.response_surface])
@pytest.mark.parametrize("size", [1, 200])
def test_the_bar_moves_within_a_block(drawn_on, stream, method, size):
    positions = drawn_on(stream(), method, size)
    assert positions == sorted(positions)
    assert positions[-1] == size
    assert any(0 < position < size for position in positions)
