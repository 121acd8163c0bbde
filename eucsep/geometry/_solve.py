"""Solve a conic program in good units, sharpen the answer, and bound its value by duality."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import splu

from eucsep._checks import Array
from eucsep.geometry._conic import EPS, Cones, Form, Piece, heads, least_squares, length, rows_of
from eucsep.geometry.errors import EmptySetError, SolveError

LONG_EPS = float(np.finfo(np.longdouble).eps)


def _clarabel(c: Array, A: Any, b: Array, cones: Cones, tol: float) -> tuple[str, Array, Array]:
    """Minimise c·u with b − A u in the cones: the status, u, and the dual solution y."""
    import cvxpy as cp

    u, y, parts = cp.Variable(len(c)), np.zeros(len(b)), []
    for kind in ("zero", "nonneg"):
        if (at := rows_of(cones, kind)).any():
            side = A[at] @ u
            parts.append((at, side == b[at] if kind == "zero" else side <= b[at]))
    for (cone, rows), stop in zip(cones, np.cumsum([rows for _, rows in cones]), strict=True):
        if cone in ("zero", "nonneg"):
            continue
        at = np.arange(stop - rows, stop)
        s = -A[stop - rows : stop] @ u + b[at]
        if cone == "soc":
            parts.append((at, cp.SOC(s[0], s[1:])))
        elif cone == "psd":
            k = int(np.sqrt(2 * rows))
            parts.append((at, cp.PSD(cp.reshape(_unpack(k) @ s, (k, k), order="C"))))
        else:
            three = s[0], s[1], s[2]
            parts.append((at, cp.ExpCone(*three) if cone == "exp" else cp.PowCone3D(*three, cone)))
    problem = cp.Problem(cp.Minimize(c @ u), [constraint for _, constraint in parts])
    options = dict.fromkeys(["tol_feas", "tol_gap_abs", "tol_gap_rel"], tol)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of inaccuracy, which is measured afterwards
            problem.solve(solver=cp.CLARABEL, accept_unknown=True, **options)
    except cp.SolverError:
        return "failed", c, y
    if u.value is None or not np.isfinite(u.value).all():
        return str(problem.status), c, y
    for at, constraint in parts:
        dual = constraint.dual_value
        flat = np.concatenate(dual if isinstance(dual, list) else [dual], axis=None)
        y[at] = flat @ _unpack(len(dual)) if isinstance(constraint, cp.PSD) else flat
    return "solved", u.value, y


def _unpack(k: int) -> Any:
    """The isometry from the rows of a semidefinite cone to a flattened k × k matrix."""
    i, j = np.triu_indices(k)
    weight, at = np.where(i == j, 0.5, np.sqrt(0.5)), np.arange(len(i))
    return sparse.csr_array((np.r_[weight, weight], (np.r_[i * k + j, j * k + i], np.r_[at, at])))


class _Program:
    """Minimise c·u with b − A u in the cones. Any y in the dual cones with Aᵀy = −c bounds it."""

    def __init__(self, c: Array, A: Any, b: Array, cones: Cones) -> None:
        self.c, self.A, self.At, self.b, self.cones = c, A, A.T, b, cones
        self.head, self.zero = heads(cones), rows_of(cones, "zero")
        self.simple = rows_of(cones, "nonneg", "soc")
        self.tail = self.head != np.arange(len(b))

    def lifted(self, v: Array) -> Array:
        """v moved into the nonnegative and second-order cones by raising their first rows."""
        least = np.sqrt(np.bincount(self.head, v * v * self.tail, len(v)))
        return np.where(self.simple & ~self.tail, np.maximum(v, least), v)

    def violation(self, u: Array) -> Array:
        s = self.b - self.A @ u
        return self.lifted(s) - s + abs(s) * self.zero

    def _arrow(self, v: Array) -> Any:
        """The matrix of w ↦ v∘w, the product that vanishes between optimal slacks and duals."""
        all_, tail = np.arange(len(v)), np.flatnonzero(self.tail)
        i, j = np.r_[all_, tail, self.head[tail]], np.r_[all_, self.head[tail], tail]
        return sparse.csr_array((np.r_[v[self.head], v[tail], v[tail]], (i, j)))

    def _residual(self, u: Array, y: Array, y_size: Array) -> Array:
        s, factor = self.b - self.A @ u, np.where(self.zero, y_size, y)
        product = s * factor[self.head] + self.tail * s[self.head] * factor
        product += np.bincount(self.head, s * factor * self.tail, len(s))
        return np.r_[self.c + self.At @ y, product]

    def _jacobian(self, u: Array, y: Array, u_weight: Array, y_size: Array, kept: Array) -> Any:
        """The residual's derivative; small terms keep it regular where solutions are many."""
        factor, A = np.where(self.zero, y_size, y), sparse.diags_array(1.0 * kept) @ self.A
        slack = (self.b - self.A @ u) * ~self.zero + 1e-9 * factor / y_size
        return _assemble(
            (sparse.diags_array(1e-9 * u_weight), 0, 0),
            (A.T, 0, len(u)),
            (-self._arrow(factor) @ A, len(u), 0),
            (self._arrow(slack), len(u), len(u)),
        ).tocsc()

    def polished(self, u: Array, y: Array, u_weight: Array, y_size: Array) -> tuple[Array, Array]:
        """Newton's method on the optimality conditions, from the solver's digits to all 16."""
        if not (self.simple | self.zero).all():
            return u, y
        best, linear = (np.inf, u, y), rows_of(self.cones, "nonneg")
        kept = ~linear | (y > 1e-6 * y_size * (self.b - self.A @ u))  # the others are idle
        for step in range(12):
            misfit = np.r_[
                self._residual(u, y, y_size) / np.r_[u_weight, y_size], self.violation(u)
            ]
            error = max(abs(misfit).max(), ((self.lifted(y) - y) / y_size).max())
            if error < 16 * EPS:
                return u, y
            if not error < best[0] and (step > 3 or not error < 1):
                break
            slow, best = error > best[0] / 30, (error, u, y) if error < best[0] else best
            y = y * kept
            if step == 0 or slow:
                try:
                    solver = splu(self._jacobian(u, y, u_weight, y_size, kept))
                except RuntimeError:
                    break
            change = solver.solve(self._residual(u, y, y_size))
            u, y = u - change[: len(u)], y - change[len(u) :]
        return best[1:]


def _assemble(*blocks: tuple[Any, int, int]) -> Any:
    """One sparse matrix from blocks, each with the row and column of its corner."""
    coo = [(block.tocoo(), i, j) for block, i, j in blocks]
    shape = np.max([np.add(block.shape, (i, j)) for block, i, j in coo], axis=0)
    entries = [(block.data, block.row + i, block.col + j) for block, i, j in coo]
    data, row, column = map(np.concatenate, zip(*entries, strict=True))
    return sparse.coo_array((data, (row, column)), shape=shape)


@dataclass
class _View:
    """A piece of set number `side`, seen from `center`, where z = center + unit * u."""

    piece: Piece
    side: int
    center: Array
    size: float
    moved: float = 0.0

    def resize(self, scale: float) -> None:
        """Choose the next unit. A curved piece is blurred in units far above its own size."""
        piece, size = self.piece, scale / self.piece.gain
        if piece.flat:
            self.size = size
        elif not piece.unit:
            self.size = max(self.moved, min(piece.frame[1] or 1e-3 * self.size, size))

    def focus(self, relax: bool) -> None:
        """Write the constraints on u; `relax` loosens them by the rounding of their data."""
        piece = self.piece
        b = (piece.b - piece.A @ self.center).astype(float)
        rounding = piece.rounding(self.center)
        if relax:
            b += rounding * rows_of(piece.cones, "nonneg")
        self.A, rows, self.unit = piece.scaled(b, self.size)
        self.rounding = rounding / rows * (LONG_EPS / EPS)
        self.b, self.cones = b / rows, [("soc" if k == "square" else k, m) for k, m in piece.cones]
        if len(i := piece.layout[2]):  # u·v ≥ ‖w‖² is ‖((u − v)/2, w)‖ ≤ (u + v)/2
            turn = sparse.eye_array(len(b), format="lil")
            turn[i, i] = turn[i, i + 1] = turn[i + 1, i] = 0.5
            turn[i + 1, i + 1] = -0.5
            self.A, self.b = turn.tocsr() @ self.A, turn @ self.b


@dataclass(frozen=True)
class Answer:
    """A direction h, a point of each set, and bounds on h·x: below over one, above over the other.

    `outside` is how far the points may be from their sets, `noise` is what the bounds allow
    for rounding, and `scale` is the unit of the solve.
    """

    h: Array
    points: list[Array]
    bounds: list[Any]
    outside: float
    noise: float
    scale: float

    @property
    def gap(self) -> float:
        return float(self.bounds[0] - self.bounds[1])

    @property
    def distance(self) -> float:
        return length((self.points[0] - self.points[1]).astype(float))

    @property
    def error(self) -> float:
        """How far the points are from proving that the bounds are the best."""
        if len(self.points) == 1:
            return float(abs(self.h @ self.points[0] - self.bounds[0])) + self.outside
        return abs(self.distance - self.gap) + self.outside


def answers(forms: dict[str, Form], h: Array | None = None) -> Iterator[Answer]:
    """Ever closer looks at the nearest points of two sets, or at the least h·x over one set."""
    shifts = [shift.astype(np.longdouble) for shift, _ in forms.values()]
    views = [_View(p, k, *p.frame) for k, (_, ps) in enumerate(forms.values()) for p in ps]
    sizes = [view.size * view.piece.gain for view in views]
    origins = _points(shifts, views)
    apart = 0 if h is not None else length((origins[0] - origins[1]).astype(float))
    scale = reach = max(apart, *sizes) or max(1e-3 * length(origins[0].astype(float)), 1.0)
    finest = 1e-3 * max((view.piece.gain for view in views if view.piece.unit), default=0)
    for view in views:
        view.size = view.size or scale / view.piece.gain
    failed = False
    for tol in (1e-10, 1e-10, 1e-13, 1e-8, 1e-13, 1e-11, 1e-12):
        for view in views:
            view.focus(relax=failed)
        status, answer = _look(shifts, views, h, scale, reach, tol)
        if answer is None:
            for view in views:
                view.focus(relax=True)
                nothing = np.zeros(len(view.unit))
                if _clarabel(nothing, view.A, view.b, view.cones, 1e-10)[0] == "infeasible":
                    raise EmptySetError(f"{list(forms)[view.side]} is empty")
            if status.startswith("unbounded"):
                return
            failed = True
        else:
            yield answer
            scale = max(answer.distance if h is None else 0, 1e-4 * scale, finest)
        for view in views:
            view.resize(scale)
    raise SolveError("the solver failed: Clarabel gave no answer that passed the check")


def least(form: Form, h: Array) -> Any:
    """A lower bound on h·x over a set, for a unit vector h, with each piece in its own units."""
    total = h @ form[0].astype(np.longdouble)
    for piece in form[1]:
        if not len(piece.b):  # a subspace
            total -= np.inf if abs(h @ piece.M).max() > 32 * EPS * piece.gain else 0
            continue
        found: list[Answer] = []
        try:
            for answer in islice(answers({"the set": (np.zeros(len(h)), [piece])}, h), 5):
                found.append(answer)
                if answer.error <= 1e-10 * abs(answer.bounds[0]) < np.inf:
                    break
        except SolveError:
            if not found:
                raise
        good = [a.bounds[0] for a in found if a.error <= 1e-6 * a.scale + 4 * a.noise]
        total += max(good, default=-np.inf)
    return total


def _points(shifts: list[Array], views: list[_View]) -> list[Array]:
    return [
        sum((view.piece.M @ view.center for view in views if view.side == side), shift)
        for side, shift in enumerate(shifts)
    ]


def _look(
    shifts: list[Array], views: list[_View], h: Array | None, scale: float, reach: float, tol: float
) -> tuple[str, Answer | None]:
    """One solve and its certificate. It moves the center of each view to the solution."""
    origins = _points(shifts, views)
    heights, widths = [len(view.b) for view in views], [len(view.unit) for view in views]
    tops, lefts = np.cumsum([0, *heights]), np.cumsum([0, *widths])
    m, n = tops[-1], lefts[-1]
    blocks = [(view.A, tops[k], lefts[k]) for k, view in enumerate(views)]
    b, cones = np.concatenate([v.b for v in views]), [cone for v in views for cone in v.cones]
    maps = [view.piece.M * ((-1) ** view.side * view.size / scale) for view in views]
    weights = [view.piece.gain * view.size / scale for view in views]
    u_weight, y_size = np.repeat(weights, widths), np.repeat(weights, heights)
    if h is None:  # one more variable t, to be minimised, and the cone ‖x1 − x2‖ ≤ t
        blocks += [(-M, m + 1, lefts[k]) for k, M in enumerate(maps)]
        blocks.append((sparse.coo_array([[-1.0]]), m, n))
        difference = (origins[0] - origins[1]).astype(float) / scale
        b, c = np.r_[b, 0, difference], np.r_[np.zeros(n), 1]
        cones.append(("soc", len(difference) + 1))
        u_weight, y_size = np.r_[u_weight, 1], np.r_[y_size, np.ones(len(difference) + 1)]
    else:
        c = np.concatenate([h @ M for M in maps])
    program = _Program(c, _assemble(*blocks).tocsr(), b, cones)
    status, u, y = _clarabel(c, program.A, b, cones, tol)
    if status != "solved":
        return status, None
    with np.errstate(all="ignore"):
        u, y = program.polished(u, y, u_weight, y_size)
    y = program.lifted(y)

    # A polyhedron may be unbounded, and then any residual in Aᵀy = −c voids the bound.
    exact = np.flatnonzero(np.repeat([view.piece.flat for view in views], widths))
    linear = rows_of(cones, "nonneg")
    for bounded in (False, True):
        residual = (c + program.At @ y)[exact] / u_weight[exact]
        if (miss := abs(residual).max(initial=0)) <= 32 * EPS:
            break
        freedom = np.where(linear, y_size if bounded else y, y_size * program.zero)
        freedom[m + 1 :] = 1
        At = program.At[exact] * freedom / u_weight[exact, None]
        if not bounded:
            change = least_squares(At, residual)
            if abs(change[m + 1 :]).max(initial=0) < 1e-3:  # else it cancels h with the residual
                y = program.lifted(y - freedom * change)
        elif len(exact) * len(y) < 1e5:  # some duals are too near zero for plain least squares
            limits = np.where(linear, -y / y_size / miss, -np.inf), np.inf
            change = lsq_linear(At.toarray(), -residual / miss, limits, method="bvls").x
            y = program.lifted(y + freedom * miss * change)
    if h is None:
        size = length(y[m + 1 :]) or 1.0
        y, h = y / size, -y[m + 1 :] / size + 0.0
        h[abs(h) < 4 * EPS] = 0

    # For every u in a piece, g·u = (g + Aᵀy)·u − y·Au ≥ (g + Aᵀy)·u − y·b.
    bounds = [h @ origin for origin in origins]
    violation, outside, noise = program.violation(u), 0.0, 0.0
    for k, view in enumerate(views):
        rows, piece = slice(tops[k], tops[k + 1]), view.piece
        uk, yk, At = u[lefts[k] : lefts[k + 1]], y[rows], view.A.T
        residual = abs(h @ maps[k] + At @ yk)
        excess = np.maximum(residual - 64 * EPS * (weights[k] + abs(At) @ abs(yk)), 0)
        far = 2 if piece.unit else max(reach / (piece.gain * view.size), abs(uk).max())
        charge = np.inf if piece.flat and excess.max() > 1e-13 * weights[k] else excess.sum() * far
        rounding = 4 * EPS * scale * (abs(yk) @ abs(view.b) + weights[k] * length(uk))
        rounding += scale * abs(yk) @ view.rounding + LONG_EPS * float(
            abs(h) @ abs(origins[view.side])
        )
        loss = scale * (yk @ view.b + residual @ abs(uk) + charge) + rounding
        bounds[view.side] -= (-1) ** view.side * loss
        noise += rounding
        outside += scale * weights[k] * violation[rows].max(initial=0)
        view.center, view.moved = (
            view.center + view.unit * uk,
            view.size * abs(uk[: piece.own]).max(),
        )
    return status, Answer(h, _points(shifts, views), bounds, outside, noise, scale)
