"""A detection problem: the hypotheses, and how large each must be to stand apart (§3.2–3.3)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import nnls
from tqdm import tqdm

from eucsep._checks import Array, count, number
from eucsep.geometry import Box, ConvexSet, Point
from eucsep.geometry.reach import Cone, Reach
from eucsep.sequential import signals as sets
from eucsep.sequential.scheme import Model, View

LONGEST = 400  # observations behind one decision; the tests' memory grows with its cube


def progress(items: Iterable[Any], doing: str) -> Iterator[Any]:
    """The items, with a progress bar once they have taken three seconds."""
    return iter(tqdm(items, desc=doing, delay=3, mininterval=1, leave=False))


@dataclass(frozen=True)
class Tests:
    """One linear test a row: hᵀω ≤ offset without noise under every nuisance."""

    h: Array
    offset: Array
    rho: Array  # from this magnitude on, hᵀω ≥ offset + distance; inf if it never is
    path: Array  # what the hardest activation of magnitude 1 adds to y


@dataclass(frozen=True)
class Nearest:
    """The nuisance and the signal that are hardest to tell apart.

    Attributes
    ----------
    delta : float
        Half the distance between their images, the paper's Opt_kj(ρ).
    nuisance, signal : array
        The two inputs; the signal includes its drag.
    """

    delta: float
    nuisance: Array
    signal: Array


class Problem:
    """The hypotheses of a design, as ``detector.problem`` holds them.

    A hypothesis is named as in ``detector.rho``, by its shape and column, and by a sign.
    """

    def __init__(
        self,
        model: Model,
        horizon: int,
        shapes: Any,
        window: int | None = None,
        nuisance: ConvexSet | None = None,
        drag: ConvexSet | None = None,
        bound: float | ConvexSet | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise ValueError(
                f"model must be a TrendModel, LinearSystem or ObservationScheme, not {model!r}"
            )
        self.model, self.horizon = model, count("horizon", horizon)
        self.window = None if window is None else min(count("window", window), self.horizon)
        self.span = self.window or self.horizon
        self._check_span()
        last = model._view(self.span, self.span)
        self._dim = last.response.shape[1]
        self._signals = sets.expand(shapes, self.span, self._dim)
        self._given = given = shapes if isinstance(shapes, list | tuple) else [shapes]
        shaped = [nuisance, drag, bound, *(s.activation for s in self._signals)]
        shaped += [signal.drag for signal in self._signals]
        for name, value in [("nuisance", nuisance), ("drag", drag)]:
            if not isinstance(value, ConvexSet | None):
                raise ValueError(f"{name} must be a convex set such as es.Box, not {value!r}")
        if bound is not None and not isinstance(bound, ConvexSet):
            bound = number("bound", bound, inf=True)
        self._limit = bound if isinstance(bound, float) else np.inf
        self.rays_only = not any(isinstance(value, ConvexSet) for value in shaped)
        if self.window and not (self.rays_only and all(isinstance(s, str) for s in given)):
            raise ValueError(
                "window= works with the shapes 'pulse' and 'step' alone: sets of your own "
                "describe the inputs of the whole horizon"
            )
        self._index()
        if self.rays_only:
            vectors = np.array([sets.ray(signal, self._dim) for signal in self._signals])
            self._rays = vectors[self.owner] * self.signs[:, None]
            self.caps = self._limit / np.abs(self._rays).max(axis=1)
        else:
            self._compile(nuisance, drag, bound)
        model._check_rank(last, self.span)

    def _check_span(self) -> None:
        model = self.model
        if model.length is not None and self.window:
            raise ValueError("window= needs a system whose matrices are the same at all times")
        if model.length is not None and self.horizon > model.length:
            raise ValueError(f"horizon is {self.horizon}, but the model has {model.length} times")
        numbers = max(self.span, model._width(self.span))
        if numbers > LONGEST:
            name = "window" if self.window else "horizon"
            raise ValueError(
                f"{name}={self.span} puts {numbers} observations behind one decision. The limit is "
                f"{LONGEST}, since memory grows with the cube of that number: set a shorter "
                "window=, and the horizon may be as long as you like"
            )

    def _index(self) -> None:
        """List the hypotheses: each signal, then the negatives of those watched both ways."""
        self.widths: dict[str, int] = {}
        columns = []
        for signal in self._signals:
            columns.append(self.widths.get(signal.name, 0))
            self.widths[signal.name] = columns[-1] + 1
        mirrored = [place for place, signal in enumerate(self._signals) if signal.both_signs]
        self.owner = np.array([*range(len(columns)), *mirrored])
        self.signs = np.where(np.arange(len(self.owner)) < len(columns), 1, -1)
        self.names = np.array([signal.name for signal in self._signals], dtype=object)[self.owner]
        self.columns = np.array(columns)[self.owner]

    def _compile(self, nuisance: Any, drag: Any, bound: Any) -> None:
        """Check the paper's premises on the sets, and compile each set once."""
        dim, zero = self._dim, Point(np.zeros(self._dim))
        self._nuisance, extent = sets.compact("nuisance", nuisance or zero, dim)
        self._admissible = None
        if np.isfinite(self._limit):
            bound = Box(np.full(dim, -self._limit), np.full(dim, self._limit))
        if isinstance(bound, ConvexSet):
            self._admissible, room = sets.compact("bound", bound, dim)
            if ((extent if nuisance else 0) >= room - 1e-8 * self._admissible.size).any():
                raise ValueError("nuisance must lie in the interior of the admissible set, bound")
        compiled: dict[int, list[Cone]] = {}
        pairs = []
        for signal in self._signals:
            own = signal.drag or drag or zero
            if id(own) not in compiled:
                cone = sets.compact(f"the drag of {signal.name!r}", own, dim)[0]
                compiled[id(own)] = [cone, -cone]
            cone = sets.activation(signal, dim)
            pairs.append(([cone, -cone], compiled[id(own)]))
        sides = list(zip(self.owner, (self.signs < 0).astype(int), strict=True))
        self._activations = [pairs[owner][0][side] for owner, side in sides]
        self._drags = [pairs[owner][1][side] for owner, side in sides]
        self._programs: dict[tuple[Any, ...], Reach] = {}
        self.caps = np.full(len(sides), np.inf)
        if self._admissible:
            self.caps = np.array([self._program([j], True).largest() for j in range(len(sides))])

    def _program(self, members: Any, bounded: bool) -> Reach:
        key = (bounded, *members)
        if key not in self._programs:
            self._programs[key] = Reach(
                [self._activations[j] for j in members],
                list(dict.fromkeys(self._drags[j] for j in members)),
                self._nuisance,
                self._admissible if bounded else None,
            )
        return self._programs[key]

    def __getstate__(self) -> dict[str, Any]:
        # Compiled sets and users' functions do not pickle, and a finished detector needs neither.
        solver = (
            "_given",
            "_signals",
            "_nuisance",
            "_admissible",
            "_activations",
            "_drags",
            "_programs",
        )
        return {name: value for name, value in vars(self).items() if name not in solver}

    def _view(self, length: int, seen: Array | None = None) -> View:
        return self.model._view(length, self.span, seen)

    def _reach(self, view: View, distance: Any) -> Tests:
        """For each hypothesis, the least ρ whose signals lie `distance` from the nuisances."""
        total = len(self.signs)
        distance = np.broadcast_to(distance, total)
        if self.rays_only:  # the image of a ray is a ray, so the distance is linear in ρ
            paths = view.response @ self._rays.T
            images = view.read @ paths
            lengths = np.linalg.norm(images, axis=0)
            lengths[lengths <= view.floor(paths)] = np.nan
            h, rho, paths = (images / lengths).T, distance / lengths, paths.T
            offset = np.zeros(total)
        else:
            found = [self._solve(view, [j], np.ones(1), distance[j]) for j in range(total)]
            h, offset, rho, paths = map(np.array, zip(*found, strict=True))
        return Tests(h, offset, np.where(rho < self.caps * (1 - 1e-6), rho, np.inf), paths)

    def _reach_hull(
        self, view: View, members: Array, weights: Array, distance: float
    ) -> tuple[Array, float, float]:
        """h, offset and the least θ for the hull of the members at magnitudes θ × weights."""
        if not self.rays_only:
            return self._solve(view, members, weights, distance)[:3]
        points = view.signal @ (self._rays[members].T * weights)
        unit = np.abs(points).max()
        lhs = np.vstack([points / unit, np.ones(len(members))])
        h = points @ nnls(lhs, np.eye(len(lhs))[-1], maxiter=50 * len(members))[0]
        h /= np.linalg.norm(h) or 1
        margin = (h @ points).min()  # what h achieves, however well the nearest point was found
        return h, 0.0, distance / margin if margin > 1e-9 * unit else np.inf

    def _solve(self, view: View, members: Any, weights: Array, distance: float) -> tuple[Any, ...]:
        image = view.signal
        # A wide box would only blur the solver's answer, so it is tried without first.
        boxed = np.isfinite(self._limit)
        found = self._program(members, not boxed).farthest(image, distance, weights)
        if boxed and (found is None or np.abs(found[2]).max() > self._limit):
            found = self._program(members, True).farthest(image, distance, weights)
        if found is not None:
            theta, h, _, activation = found
            path = view.response @ activation / theta
            if theta < (self.caps[members] / weights).max() * (1 - 1e-6) and h.any():
                return h, self._nuisance.support(h @ image), theta, path
        return np.zeros(len(image)), 0.0, np.inf, np.zeros(len(view.response))

    def _tables(self, rows: Array) -> dict[str, Array]:
        """Values by time and hypothesis as one table for each shape, of the worse sign."""
        tables = {name: np.full((len(rows), width), np.nan) for name, width in self.widths.items()}
        for name, column, sign, values in zip(
            self.names, self.columns, self.signs, rows.T, strict=True
        ):
            cells = tables[name][:, column]
            cells[:] = values if sign > 0 else np.maximum(cells, values)
        return tables

    def _find(self, shape: str, column: int, sign: int) -> int:
        found = (self.names == shape) & (self.columns == column) & (self.signs == sign)
        if not found.any():
            raise ValueError(f"no hypothesis has shape={shape!r}, {column=} and {sign=}")
        return int(found.argmax())

    def largest(self, shape: str, column: int = 0, sign: int = 1) -> float:
        """R_j: the largest magnitude of this hypothesis among the admissible inputs."""
        return float(self.caps[self._find(shape, column, sign)])

    def nearest(self, time: int, shape: str, column: int, rho: float, sign: int = 1) -> Nearest:
        """Solve the paper's problem P_kj[ρ] at `time`, counted from 0, in the coordinates of Θ."""
        j, rho = self._find(shape, column, sign), number("rho", rho)
        if count("time", time, 0) >= self.span:
            raise ValueError(f"time must be below {self.span}, not {time}")
        if rho > self.caps[j]:
            raise ValueError(f"rho is above the largest admissible magnitude, {self.caps[j]:g}")
        image = self._view(int(time) + 1).dominated().signal
        if self.rays_only:
            nuisance, signal = np.zeros(self._dim), rho * self._rays[j]
        else:
            nuisance, signal = self._program([j], True).nearest(image, rho)
        return Nearest(float(np.linalg.norm(image @ (signal - nuisance)) / 2), nuisance, signal)
