import functools
import runpy

import numpy as np

import bayrel as br
from bayrel._limit_states.source_text import texts_of

DEPTHS = np.array([1.0, 2.5])
PASSWORD = "private"


def text(g):
    return texts_of("g", g)[0]


def test_lambdas_on_one_line_are_told_apart():
    _, first, second = texts_of("g", br.series(up=lambda a: 3 - a, down=lambda a: 4 + a))
    assert (first.title, first.source, second.source) == ("up", "lambda a: 3 - a", "lambda a: 4 + a")


def test_numbers_from_outside_are_kept_and_text_is_not():
    limit = 4

    def g(a, b):
        return limit - a * DEPTHS.sum() - b * len(PASSWORD)

    assert text(br.LimitState(functools.partial(g, b=0.5))).values == {"b": "0.5", "DEPTHS": "[1.0, 2.5]", "limit": "4"}


def test_a_callable_object():
    class Beam:
        """Bending of a beam."""

        def __init__(self):
            self.span = 6.0

        def __call__(self, q):
            return 100 - q * self.span**2 / 8

    found = text(Beam())
    assert (found.description, found.values) == ("Bending of a beam.", {"self.span": "6.0"})
    assert "self.span**2" in found.source


def test_a_ready_limit_state_comes_with_its_helpers():
    assert "def bearing_capacity_factors" in text(br.geo.drained_bearing).source


def test_a_file_that_was_edited_since_its_import_is_not_shown(tmp_path):
    for number, edited in enumerate(["return 4 - a", "return 3 + a"]):
        path = tmp_path / f"model{number}.py"
        path.write_text("def g(a):\n    return 3 - a\n")
        g = runpy.run_path(str(path))["g"]
        path.write_text(f"def g(a):\n    {edited}\n")
        assert text(g).source == ""


def test_code_without_a_file():
    assert text(eval("lambda a: 3 - a")).source == ""
