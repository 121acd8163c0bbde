"""How far a signal can be scaled up and still look like a nuisance: the programs behind ρ (§3.3).

The paper bisects on ρ. With z = ρw as the variable, "z lies in ρW" is convex in z and ρ
together, so one program gives ρ. cvxpy compiles each set once into conic form; a program
is those forms side by side, and only its last rows change from one time to the next.
"""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from eucsep._checks import Array

Rows = tuple[Any, Array, list[Any]]  # (G, b, cones) says that b − G x lies in the cones


class Cone:
    """The cone over a convex set S: the pairs (x, t) with t ≥ 0 and x in (t / size) S.

    `size` is the scale of the set's own numbers, so that the solver sees none of the user's units.
    """

    def __init__(self, convex_set: Any) -> None:
        import clarabel
        import cvxpy as cp
        from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones

        x = cp.Variable(convex_set.dim)
        program = cp.Problem(cp.Minimize(cp.sum(x)), convex_set.constraints(x))
        data = program.get_problem_data(cp.CLARABEL)[0]
        lhs, rhs = sparse.csr_array(data["A"]), data["b"]
        self.size = float(np.abs(rhs).max() / abs(lhs).max()) if rhs.any() else 1.0
        variables = sparse.eye_array(lhs.shape[1] + 1, format="csr")
        self.x, self.t = variables[np.flatnonzero(data["c"])], variables[[-1]]
        self.rows = sparse.vstack([sparse.hstack([lhs, -rhs[:, None] / self.size]), -self.t])
        self.cones = [*dims_to_solver_cones(data["dims"]), clarabel.NonnegativeConeT(1)]

    def __neg__(self) -> "Cone":
        mirrored = copy.copy(self)
        mirrored.x = -self.x
        return mirrored

    def _slice(self, t: float) -> list[Rows]:
        return [(self.rows, np.zeros(self.rows.shape[0]), self.cones), _equal(self.t, [t])]

    def support(self, h: Array) -> float:
        """The largest hᵀx over the set, from above; inf if there is none."""
        length = float(np.linalg.norm(h)) or 1.0
        found = _solve(-(self.x.T @ h) / length, self._slice(1))
        return np.inf if found is None else (_largest(found) + 1e-9) * length * self.size

    def project(self, point: Array, *, recession: bool = False) -> Array:
        """The nearest point of the set, or of its recession cone."""
        found = _least_norm(self.x, point / self.size, self._slice(0 if recession else 1))
        return self.x @ found * self.size


class Reach:
    """Inputs v + Σ zⱼ, with v a drag and zⱼ in μⱼWⱼ, set against a nuisance v′.

    With one activation set W these are the signals of magnitude μ; with several, their convex hull.
    """

    def __init__(
        self,
        activations: Sequence[Cone],
        drags: Sequence[Cone],
        nuisance: Cone,
        admissible: Cone | None,
    ) -> None:
        parts = [*activations, *drags, nuisance, *([admissible] if admissible else [])]
        x = _spread([part.x for part in parts])
        t = _spread([part.t / part.size for part in parts])
        a, n = len(activations), len(activations) + len(drags)
        self.mu, self.activation = sparse.vstack(t[:a]), sum(x[1:a], x[0])
        self.signal, self.nuisance = sum(x[a:n], self.activation), x[n]
        self.gap = (self.signal - self.nuisance).toarray()
        # Each row of `whole` is 1: a nuisance, a mixture of the drags, an admissible input.
        whole = sparse.vstack([sum(t[a + 1 : n], t[a]), *t[n:]])
        self.sizes = 1 / whole.max(axis=1).toarray().ravel()
        rows = sparse.block_diag([part.rows for part in parts])
        fixed = [(rows, np.zeros(rows.shape[0]), [cone for part in parts for cone in part.cones])]
        if admissible:
            fixed.append(_equal(self.signal - x[-1], np.zeros(x[-1].shape[0])))
        self.fixed = _join([*fixed, _equal(whole * self.sizes[:, None], self.sizes)])

    def _rows(self, unit: float) -> Rows:
        """The constraints on inputs counted in this unit."""
        lhs, rhs, cones = self.fixed
        return lhs, rhs / unit, cones

    def _cost(self, weights: Array) -> tuple[Array, float]:
        cost = self.mu.T @ (1 / weights)
        return -cost / cost.max(), cost.max()

    def largest(self) -> float:
        """The largest admissible magnitude, the paper's R_j."""
        unit = self.sizes[-1]
        cost, factor = self._cost(np.ones(self.mu.shape[0]))
        found = _solve(cost, [self._rows(unit)])
        return np.inf if found is None else _largest(found) * factor * unit

    def farthest(self, image: Array, distance: float, weights: Array) -> tuple[Any, ...] | None:
        """The largest θ = Σ μⱼ/weightⱼ with ‖image (signal − v′)‖ ≤ distance; None if unbounded.

        Returns θ, from above; the unit vector h that separates larger signals from the nuisances,
        which is the constraint's multiplier; and the signal and its activation at the optimum.
        """
        import clarabel

        norm = np.linalg.norm(image)
        if norm == 0:
            return None
        unit = distance / norm * np.sqrt(len(image))
        lhs = np.vstack([np.zeros(self.gap.shape[1]), -image @ self.gap * (unit / distance)])
        near = (lhs, np.eye(len(lhs))[0], [clarabel.SecondOrderConeT(len(lhs))])
        cost, factor = self._cost(weights)
        found = _solve(cost, [self._rows(unit), near])
        if found is None:
            return None
        h, x = -np.array(found.z[-len(image) :]), np.array(found.x) * unit
        theta = _largest(found) * factor * unit * (1 + 1e-6)
        return theta, h / (np.linalg.norm(h) or 1), self.signal @ x, self.activation @ x

    def nearest(self, image: Array, magnitude: float) -> tuple[Array, Array]:
        """The nuisance and the signal of this magnitude whose images are nearest to each other."""
        factor = self.mu.max()
        unit = magnitude / factor
        gap = image @ self.gap / (np.linalg.norm(image) or 1)
        rows = [self._rows(unit), _equal(self.mu / factor, [1])]
        x = _least_norm(gap, np.zeros(len(gap)), rows) * unit
        return self.nuisance @ x, self.signal @ x


def _spread(blocks: list[Any]) -> list[Any]:
    """Maps on the variables of each part, as maps on the variables of all."""
    whole = sparse.block_diag(blocks, format="csr")
    ends = np.cumsum([block.shape[0] for block in blocks])
    return [whole[end - block.shape[0] : end] for block, end in zip(blocks, ends, strict=True)]


def _equal(lhs: Any, rhs: Any) -> Rows:
    import clarabel

    return lhs, np.asarray(rhs, dtype=float), [clarabel.ZeroConeT(len(rhs))]


def _join(blocks: list[Rows]) -> Rows:
    lhs, rhs, cones = zip(*blocks, strict=True)
    stacked = sparse.vstack([sparse.csr_array(rows) for rows in lhs], format="csr")
    return stacked, np.concatenate(rhs), [cone for some in cones for cone in some]


def _least_norm(lhs: Any, target: Array, blocks: list[Rows]) -> Array:
    """The x that makes ‖lhs x − target‖ least."""
    import clarabel

    rows, rhs, cones = _join(blocks)
    wider = sparse.hstack([rows, sparse.csr_array((len(rhs), 1))])
    norm = sparse.block_array([[None, -np.ones((1, 1))], [sparse.csr_array(lhs), None]])
    above = (norm, np.r_[0, target], [clarabel.SecondOrderConeT(len(target) + 1)])
    return np.array(_solve(np.r_[np.zeros(rows.shape[1]), 1], [(wider, rhs, cones), above]).x[:-1])


def _largest(found: Any) -> float:
    """The maximum of −cost, by whichever of the primal and dual values is larger."""
    return -min(found.obj_val, found.obj_val_dual)


def _solve(cost: Array, blocks: list[Rows]) -> Any:
    """Clarabel's solution; None if the cost is unbounded below."""
    import clarabel

    lhs, rhs, cones = _join(blocks)
    quadratic = sparse.csc_matrix((len(cost), len(cost)))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    # Aim high; an "almost solved" program then still meets the usual tolerances.
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-10
    settings.reduced_tol_feas = settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 1e-7
    found = clarabel.DefaultSolver(
        quadratic, cost, sparse.csc_matrix(lhs), rhs, cones, settings
    ).solve()
    status = str(found.status).removeprefix("Almost")
    if status == "DualInfeasible":
        return None
    if status != "Solved":
        cause = "a set is empty" if status == "PrimalInfeasible" else "the solver failed"
        raise ValueError(f"{cause} (Clarabel reports {found.status})")
    return found
