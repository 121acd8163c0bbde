"""The solver's part."""

from typing import Any


def support(convex: Any, h: Any) -> float:
    import cvxpy as cp

    x = cp.Variable(convex.dim)
    return cp.Problem(cp.Maximize(h @ x), convex.constraints(x)).solve(cp.CLARABEL)
