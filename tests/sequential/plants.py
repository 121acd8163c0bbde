"""Models and sets that the tests share, and the paper's Opt as a reference."""

import cvxpy as cp
import numpy as np

import eucsep as es

SWING = np.array([[0.8, 0.4], [-0.4, 0.8]])


def trend(nu=3, unit=1.0, **options):
    return es.TrendModel(es.Student(nu, scale=unit), es.Gaussian(unit), **options)


def oscillator(unit=1.0, B=(0, 1), A=SWING):
    """Two states, both measured; gusts push the second."""
    gusts = es.Source(es.Student(4, scale=0.5 * unit), state=[0, 1])
    sensors = es.Source(es.Gaussian(0.3 * unit), output=np.eye(2))
    return es.LinearSystem(A, B, np.eye(2), sources=[gusts, sensors])


def box(dim, size):
    return es.Box(np.full(dim, -size), np.full(dim, size))


def at_least(vector):
    """The inputs at or above a non-negative vector where it is positive, and zero elsewhere."""
    vector = np.asarray(vector, dtype=float)
    return es.Box(vector, np.where(vector > 0, np.inf, 0))


def steps(dim):
    return np.triu(np.ones((dim, dim)))


def opt(image, rho, activation, nuisance=None, drag=None, bound=None):
    """Opt_kj(ρ) of §3.3.2, by a new cvxpy problem; inf if no such signal is admissible."""
    dim = image.shape[1]
    zero, (calm, v, w) = es.Point(np.zeros(dim)), (cp.Variable(dim) for _ in range(3))
    rules = [*(nuisance or zero).constraints(calm), *(drag or zero).constraints(v)]
    rules += activation.constraints(w) + (bound.constraints(v + rho * w) if bound else [])
    distance = cp.norm(image @ (calm - v - rho * w)) / 2
    return cp.Problem(cp.Minimize(distance), rules).solve(cp.CLARABEL)
