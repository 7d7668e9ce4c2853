import numpy as np
import pytensor.tensor as pt
import pytest
from pytensor.graph import ancestors

from bayrel._bridge import graph
from bayrel._bridge.array_operations import without_python_loops

X = np.array([-800, -40, -1, -0.5, -1e-20])


@pytest.mark.parametrize(
    ("operation", "expected"),
    [
        (lambda x: (x < -0.7).astype(float), [1, 1, 1, 0, 0]),
        (pt.ones_like, np.ones(5)),
        (lambda x: pt.clip(x, -2, -0.7), np.clip(X, -2, -0.7)),
        (lambda x: pt.softplus(-x), np.logaddexp(0, -X)),
        (pt.log1mexp, [0, -np.exp(-40), np.log(1 - np.exp(-1)), np.log(1 - np.exp(-0.5)), np.log(1e-20)]),
    ],
)
def test_equivalents_give_the_same_values(operation, expected):
    x = pt.dscalar()
    expression = operation(x)
    assert expression.owner.op not in [
        each.owner.op for each in ancestors(without_python_loops([expression])) if each.owner
    ]
    np.testing.assert_allclose(graph.compile_batched([expression], [x])(X)[0], expected, rtol=1e-12)


def test_a_product_of_several_is_taken_two_at_a_time():
    x = pt.dscalar()
    (product,) = without_python_loops([pt.mul(x, x, 2.0)])
    assert len(product.owner.inputs) == 2
    np.testing.assert_allclose(graph.compile_batched([product], [x])(X)[0], 2 * X**2)
