"""Sets in conic form, and the changes of origin and units that let a solver see them well."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas
from scipy.sparse.linalg import lsqr

from eucsep._checks import Array

EPS = float(np.finfo(float).eps)
length = blas.dnrm2  # the Euclidean norm, safe from overflow and underflow

# A cone is a kind and a number of rows. The kinds are "zero", "nonneg", "soc", "psd", "exp", the
# exponent of a power cone, and "square": all (u, v, w) with u·v ≥ ‖w‖², where v is a constant.
Cones = list[tuple[str | float, int]]


def heads(cones: Cones) -> Array:
    """For each row, the first row of its cone; a linear row is a cone of its own."""
    head, start = np.arange(sum(rows for _, rows in cones)), 0
    for kind, rows in cones:
        if kind not in ("zero", "nonneg"):
            head[start : start + rows] = start
        start += rows
    return head


def rows_of(cones: Cones, *kinds: str) -> Array:
    """Which rows belong to cones of these kinds."""
    return np.repeat([kind in kinds for kind, _ in cones], [rows for _, rows in cones])


def least_squares(A: Any, b: Array) -> Array:
    """The shortest z that minimises ‖A z − b‖, for a sparse A."""
    if A.shape[0] * A.shape[1] < 20_000:
        return np.linalg.lstsq(A.toarray(), b)[0]
    return lsqr(A, b, atol=1e-12, btol=1e-12, iter_lim=300)[0]


def _largest(index: Array, values: Array, size: int) -> Array:
    largest = np.zeros(size)
    np.maximum.at(largest, index, values)
    return largest


@dataclass(frozen=True, eq=False)
class Piece:
    """All points M z with b − A z in the cones; `unit` says that every |z_j| is at most 1."""

    M: Any
    A: Any
    b: Array
    cones: Cones
    unit: bool = False
    own: int | None = None  # how many of the z_j come before the auxiliary ones; None for all

    def image(self, Q: Any) -> "Piece":
        return replace(self, M=Q @ self.M)

    @cached_property
    def gain(self) -> float:
        """About how far the point moves when z moves by 1."""
        return float(abs(self.M.data).max(initial=0)) or 1.0

    @cached_property
    def flat(self) -> bool:
        """Whether this is a polyhedron of unknown extent."""
        return not self.unit and all(kind in ("zero", "nonneg") for kind, _ in self.cones)

    @cached_property
    def layout(self) -> tuple[Array, Array, Array]:
        """The row of each entry of A, the head of each row, and the heads of the square cones."""
        head = heads(self.cones)
        row = np.repeat(np.arange(len(self.b)), np.diff(self.A.indptr))
        return row, head, np.unique(head[rows_of(self.cones, "square")])

    def rounding(self, center: Array) -> Array:
        """How far each row may be off at this point from the rounding of its data."""
        return EPS * (abs(self.b) + abs(self.A) @ abs(center).astype(float))

    def scaled(self, b: Array, size: float) -> tuple[Any, Array, Array]:
        """A with its entries near 1, and the units of its rows and of z, if z moves by `size`.

        Units spread from the point's own variables to the rows that hold them, and from there
        to the auxiliary variables. No row's unit is below its constant in b.
        """
        (row, head, square), (m, n) = self.layout, self.A.shape
        column, entry = self.A.indices, abs(self.A.data)
        curved, unit = ~rows_of(self.cones, "zero", "nonneg"), np.zeros(n)
        unit[: self.own] = size

        def row_units(least: Array) -> Array:
            rows = np.maximum(_largest(row, entry * unit[column], m), least)
            v = self.b[square + 1]
            rows[square], rows[square + 1] = np.sqrt(rows[square] * v), 0
            rows = _largest(head, rows, m)[head]
            rows[square], rows[square + 1] = rows[square] ** 2 / v, v
            return rows

        while not unit.all():
            rows = row_units(abs(b) * curved)[row]
            found = _largest(column, entry / np.where(rows > 0, rows, np.inf), n)
            new = (unit == 0) & (found > 0)
            if new.any():
                unit[new] = 1 / found[new]
            else:
                unit[unit == 0] = 1
        rows = row_units(abs(b))
        rows[rows == 0] = 1
        data = self.A.data * unit[column] / rows[row]
        return sparse.csr_array((data, column, self.A.indptr), shape=(m, n)), rows, unit

    @cached_property
    def frame(self) -> tuple[Array, float]:
        """A z near the set and the set's size in z, or 0 if it has none, as a cone has none.

        They are the least-squares solution of A z = b and its residual, which follow the set
        exactly when it is moved or magnified.
        """
        center, size, square = np.zeros(self.A.shape[1], np.longdouble), 1.0, self.layout[2]
        if self.unit or not self.A.nnz:
            return center, float(self.unit)
        for _ in range(40 if len(square) else 4):
            b = (self.b - self.A @ center).astype(float)
            b[square + 1] = 0
            A, rows, unit = self.scaled(0 * b, size)
            b /= rows
            step = least_squares(A, b)
            center = center + unit * step
            rest = abs(b - A @ step)
            rest = rest[rest > 16 * self.rounding(center) / rows].max(initial=0)
            if rest == 0:
                break
            if rest > 1e-6 * abs(b).max():  # else it may be the error of the solve: repeat that
                size *= np.sqrt(rest) if len(square) else rest
                if not len(square) or 0.1 < rest < 10:
                    return center, size
        return center, 0.0


# A set is a shift plus a sum of pieces.
Form = tuple[Array, list[Piece]]


def compiled(dim: int, constraints: Callable[[Any], list[Any]]) -> Piece:
    """The conic form that cvxpy gives to a user's constraints."""
    import cvxpy as cp

    x = cp.Variable(dim)
    # The objective marks the columns of x; the idle constraint is there in case no other is.
    marks = np.arange(1.0, dim + 1)
    problem = cp.Problem(cp.Minimize(marks @ x), [*constraints(x), 0 * x[0] <= 1])
    if problem.is_mixed_integer():
        raise ValueError("constraints must not use integer variables: the set must be convex")
    data = problem.get_problem_data(cp.SCS)[0]  # SCS's form has the fewest kinds of cone
    dims, order = data["dims"], np.argsort(np.where(data["c"] > 0, data["c"], np.inf))
    A, b = sparse.csr_array(data["A"][:, order]), np.array(data["b"])
    if np.isnan(b).any() or not np.isfinite(A.data).all():
        raise ValueError("constraints hold NaN or infinite coefficients")
    idle = (np.diff(A.indptr) == 0) & (b > 0) | (b == np.inf)
    idle[: dims.zero] = idle[dims.zero + dims.nonneg :] = False
    A, b = A[~idle], b[~idle]
    cones: Cones = [("zero", dims.zero), ("nonneg", dims.nonneg - int(idle.sum()))]
    turn, start = sparse.eye_array(len(b), format="lil"), dims.zero + cones[1][1]
    for rows in dims.soc:  # a square is written ‖(1 − t, 2w)‖ ≤ 1 + t, which hides a small t
        i, j, kind = start, start + 1, "soc"
        for sign in (1, -1) if rows > 2 else ():
            if b[i] + sign * b[j] > 0 and not (A[[i]] + sign * A[[j]]).count_nonzero():
                turn[i, j], turn[j, i], turn[j, j], kind = -sign, 1, sign, "square"
                break
        cones.append((kind, rows))
        start += rows
    cones += [("psd", k * (k + 1) // 2) for k in dims.psd]
    cones += [(kind, 3) for kind in ["exp"] * dims.exp + list(dims.p3d)]
    # In x = Vᵀw with Σw = 1, taking multiples of the last equation from the others centres V.
    has_x = abs(A[: dims.zero, :dim]).sum(axis=1) > 0
    norms = A[: dims.zero].power(2).sum(axis=1)
    mixed, pure = np.flatnonzero(has_x), np.flatnonzero(~has_x & (norms > 0))
    if len(mixed) and len(pure):
        turn[np.ix_(mixed, pure)] = -(A[mixed] @ A[pure].T).toarray() / norms[pure]
    M = sparse.eye_array(dim, A.shape[1], format="csr")
    return Piece(M, turn.tocsr() @ A, turn @ b, cones, own=dim)
