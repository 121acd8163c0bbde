"""A detection problem: a model, a horizon, and the hypotheses to watch for (§3.2)."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eucsep._checks import Array, count, number
from eucsep.geometry import ConvexSet
from eucsep.noise import Noise
from eucsep.sequential.scheme import Model, Observation, ObservationScheme, checked_model
from eucsep.sequential.separators import INSIDE, Programs, Rays
from eucsep.sequential.signals import Shapes, Signal, expand, ray

LONGEST = 400  # observations behind one decision; the tests' memory grows with its cube


def checked_window(horizon: int, window: int | None) -> tuple[int, int | None]:
    """The arguments `horizon` and `window` of a rule that takes one number at each time."""
    horizon = count("horizon", horizon)
    window = None if window is None else min(count("window", window), horizon)
    if (span := window or horizon) > LONGEST:
        raise ValueError(
            f"a decision may read at most {LONGEST} points, not {span}: set a shorter "
            "window=, such as 100, and the horizon may be as long as you like"
        )
    return horizon, window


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
        model: Model | None,
        horizon: int,
        shapes: Shapes,
        window: int | None = None,
        nuisance: ConvexSet | None = None,
        drag: ConvexSet | None = None,
        bound: float | ConvexSet | None = None,
    ) -> None:
        self.model = model = checked_model(model)
        self.horizon = count("horizon", horizon)
        self.window = None if window is None else min(count("window", window), self.horizon)
        self.span = self.window or self.horizon
        self._check_span()
        self._last = model.observe(self.span, self.span)
        self._images: dict[int, Array] = {}

        given = shapes if isinstance(shapes, list | tuple) else [shapes]
        self.by_onset = all(isinstance(shape, str) for shape in given)  # columns are onsets
        times = model.length if isinstance(model, ObservationScheme) else self.span
        signals = expand(given, model.shapes, times, dim=self._last.response.shape[1])
        self._list_hypotheses(signals)
        self.signals = self._compile(signals, nuisance, drag, bound)
        self.rays_only = not isinstance(self.signals, Programs)
        self.units = self._last.units  # a typical size of each entry of the longest window
        self._dragged = drag is not None or any(s.drag is not None for s in signals)
        self._activation_sets = any(isinstance(s.activation, ConvexSet) for s in signals)

    def _check_span(self) -> None:
        model = self.model
        if model.length is not None and self.window:
            raise ValueError("window= needs a system whose matrices are the same at all times")
        # A scheme's latest point is its whole observation; a system's holds all points so far.
        width = model.outputs * (1 if isinstance(model, ObservationScheme) else self.span)
        if (numbers := max(self.span, width)) > LONGEST:
            name = "window" if self.window else "horizon"
            raise ValueError(
                f"{name}={self.span} puts {numbers} observations behind one decision. The limit is "
                f"{LONGEST}, since memory grows with the cube of that number: set a shorter "
                "window=, and the horizon may be as long as you like"
            )
        model.check_horizon(self.span, self.horizon)
        if not model.noises:
            raise ValueError("the model has no noise: give at least one noise a positive scale")

    def _list_hypotheses(self, signals: list[Signal]) -> None:
        """Each signal is a hypothesis; then come the negatives of those watched both ways."""
        self.widths: dict[str, int] = {}  # of each shape's table
        columns = []
        for signal in signals:
            columns.append(self.widths.get(signal.name, 0))
            self.widths[signal.name] = columns[-1] + 1
        mirrored = [place for place, signal in enumerate(signals) if signal.both_signs]
        self.owner = np.array([*range(len(signals)), *mirrored])  # each hypothesis' signal
        self.signs = np.where(np.arange(len(self.owner)) < len(signals), 1, -1)
        self.names = np.array([signal.name for signal in signals], dtype=object)[self.owner]
        self.columns = np.array(columns)[self.owner]

    def _compile(
        self,
        signals: list[Signal],
        nuisance: ConvexSet | None,
        drag: ConvexSet | None,
        bound: float | ConvexSet | None,
    ) -> Rays:
        """What solves P_kj[ρ]: a closed form if no set is given, and otherwise convex programs."""
        for name, value in [("nuisance", nuisance), ("drag", drag)]:
            if not isinstance(value, ConvexSet | None):
                raise ValueError(f"{name} must be a convex set such as es.Box, not {value!r}")
        if not isinstance(bound, ConvexSet):
            bound = np.inf if bound is None else number("bound", bound, inf=True)
        parts = [nuisance, drag, bound, *(p for s in signals for p in (s.activation, s.drag))]
        has_sets = any(isinstance(part, ConvexSet) for part in parts)
        if self.window and (has_sets or not self.by_onset):
            raise ValueError(
                "window= works with the shapes 'pulse' and 'step' alone: sets of your own "
                "describe the inputs of the whole horizon"
            )
        if has_sets or isinstance(bound, ConvexSet):
            units = _input_units(self._last, self.model.inputs)
            return Programs(signals, self.owner, self.signs, units, nuisance, drag, bound)
        dim = self._last.response.shape[1]
        vectors = np.array([ray(s, dim) for s in signals])[self.owner] * self.signs[:, None]
        return Rays(vectors, bound / np.abs(vectors).max(axis=1))

    def observe(self, length: int, seen: Array | None = None) -> Observation:
        """The observation that `length` points give, from those of their entries that are seen."""
        return self.model.observe(length, self.span, seen)

    def effects(self, length: int) -> dict[str, Array]:
        """For each shape, a row for each column: what magnitude 1 adds to `length` points."""
        if self._dragged or self._activation_sets:
            raise ValueError(
                "a confidence set needs changes that their onset and magnitude determine, and this "
                f"design has {'a drag' if self._dragged else 'a Signal with an activation set'}"
            )
        outputs, effects = self.model.outputs, {}
        for name in self.widths:
            if self.by_onset and self.model.length is None:  # each is the first, moved along
                first = self.model.effect(name, length, 0).ravel()
                padded = np.pad(first, (len(first) - outputs, 0))
                effects[name] = sliding_window_view(padded, len(first))[::-outputs]
            else:
                vectors = self.signals.vectors[(self.names == name) & (self.signs > 0)]
                effects[name] = vectors @ self._last.response[: length * outputs].T
        return effects

    def tables(self, rows: Array) -> dict[str, Array]:
        """Values by time and hypothesis as one table for each shape, of the worse sign."""
        tables = {name: np.full((len(rows), width), -np.inf) for name, width in self.widths.items()}
        for name, column, values in zip(self.names, self.columns, rows.T, strict=True):
            tables[name][:, column] = np.maximum(tables[name][:, column], values)
        return tables

    def _find(self, shape: str, column: int, sign: int) -> int:
        found = (self.names == shape) & (self.columns == column) & (self.signs == sign)
        if not found.any():
            raise ValueError(f"no hypothesis has shape={shape!r}, {column=} and {sign=}")
        return int(found.argmax())

    @property
    def noise(self) -> Noise:
        """The family γ of the noise in the coordinates of Θ, which the paper's methods use."""
        pairs = zip(self.model.noises, self._last.scales.tolist(), strict=True)
        return reduce(add, [noise if scale == 1 else noise * (1 / scale) for noise, scale in pairs])

    def largest(self, shape: str, column: int = 0, sign: int = 1) -> float:
        """R_j: the largest magnitude of this hypothesis among the admissible inputs."""
        return float(self.signals.largest[self._find(shape, column, sign)])

    def nearest(self, time: int, shape: str, column: int, rho: float, sign: int = 1) -> Nearest:
        """Solve the paper's problem P_kj[ρ] at `time`, counted from 0.

        Distances are in the coordinates of Θ, where the noise is of the family ``noise``.
        """
        j, rho = self._find(shape, column, sign), number("rho", rho)
        if count("time", time, 0) >= self.span:
            raise ValueError(f"time must be below {self.span}, not {time}")
        if rho * INSIDE > (largest := self.signals.largest[j]):
            raise ValueError(f"rho is above the largest admissible magnitude, {largest:g}")
        if time not in self._images:
            self._images[time] = self.observe(int(time) + 1).dominated().signal
        image = self._images[time]
        nuisance, signal = self.signals.nearest(image, j, rho)
        return Nearest(float(np.linalg.norm(image @ (signal - nuisance)) / 2), nuisance, signal)


def _input_units(observation: Observation, inputs: int) -> Array:
    """For each entry of u a size, at most 1, at which all kinds of input move y alike."""
    effects = np.abs(observation.response / observation.units[:, None])
    largest = effects.reshape(-1, inputs).max(axis=0)
    units = 1 / np.where(largest > 0, largest, 1)
    return np.tile(units / units.max(), effects.shape[1] // inputs)
