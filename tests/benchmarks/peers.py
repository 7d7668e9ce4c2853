"""OpenTURNS and Pystra, a draw at a time. Each loop takes rows of parameters and returns β for each."""

import numpy as np
import openturns as ot
import pystra as ra

ot.Log.Show(ot.Log.NONE)


def nearest_points(function_of, rows, start):
    """OpenTURNS at its fastest: the optimiser alone on G(u), started from the previous draw's point."""
    solver, points = ot.AbdoRackwitz(), []
    for row in rows:
        solver.setProblem(ot.NearestPointProblem(function_of(row), 0.0))
        solver.setStartingPoint(start)
        try:
            solver.run()
            points.append(start := solver.getResult().getOptimalPoint())
        except RuntimeError:
            points.append(np.full(len(start), np.nan))
    return np.array(points)


def symbolic(coordinates, parameters, formula):
    """G(u) with exact gradients, whose parameters are swapped for each draw."""
    whole = ot.SymbolicFunction([*coordinates, *parameters], [formula])
    function = ot.ParametricFunction(whole, range(len(coordinates), whole.getInputDimension()), [1.0] * len(parameters))

    def function_of(row):
        function.setParameter(row)
        return function

    return function_of


def tuned_form(function_of, rows, dimension):
    return np.linalg.norm(nearest_points(function_of, rows, [0.0] * dimension), axis=1)


def tuned_breitung(function_of, rows, dimension):
    pf = []
    for row, u in zip(rows, nearest_points(function_of, rows, [0.0] * dimension), strict=True):
        function, beta = function_of(row), np.linalg.norm(u)
        plane = np.eye(dimension) - np.outer(u, u) / beta**2
        hessian = np.array(function.hessian(u))[..., 0] / np.linalg.norm(function.gradient(u))
        pf.append(
            ot.DistFunc.pNormal(-beta) / np.sqrt(np.linalg.det(np.eye(dimension) + beta * plane @ hessian @ plane))
        )
    return np.array([-ot.DistFunc.qNormal(each) if each > 0 else np.nan for each in pf])


def pystra_model(variables, correlation=None):
    model = ra.StochasticModel()
    for variable in variables:
        model.add_variable(variable)
    if correlation is not None:
        model.set_correlation(ra.CorrelationMatrix(correlation))
    return model


def pystra_form(model_of, g, rows):
    return np.array(
        [ra.FORM(model_of(row), ra.LimitState(g), on_failure="return").run().beta for row in rows], dtype=float
    )
