"""A linear recursion, unrolled into matrices over a stretch of time."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from eucsep._checks import Array

TIMES_AT_ONCE = 128  # a product of matrices is far quicker than a loop over times
MANY_STATES = 50  # from here on a sparse product is the quicker, as for a long season
LARGEST_GROWTH = 1e8  # of the state within one decision; beyond it rounding swamps the noise
LARGEST_DRIFT = 1e12  # of the state within the horizon; beyond it the data lose the noise


class Unrolled(NamedTuple):
    """The outputs of a stretch, stacked, as ``free @ x_0 + driven @ v``; and its last state."""

    free: Array
    driven: Array
    last: Array  # acts on x_0 and v, one after the other


class Recursion:
    """x_t = A x_{t−1} + G v_t and y_t = C x_t + H v_t; if `delayed`, y_t reads x_{t−1}.

    Each matrix has a first axis of time, of length 1 if it is constant.
    """

    def __init__(self, A: Array, C: Array, G: Array, H: Array, delayed: bool = False) -> None:
        self.A, self.C, self.G, self.H, self.delayed = A, C, G, H, delayed
        self._constant = all(len(matrix) == 1 for matrix in (A, C, G, H))
        self._from_start: dict[int, Unrolled] = {}

    def unroll(self, times: int, first: int = 0) -> Unrolled:
        """The maps over this many times, from time `first` on."""
        if first and not self._constant:
            return self._unroll(times, first)
        if times not in self._from_start:
            self._from_start[times] = self._unroll(times, 0)
        return self._from_start[times]

    @np.errstate(over="ignore", invalid="ignore")
    def _unroll(self, times: int, first: int) -> Unrolled:
        states, width = self.G.shape[1:]
        moves = [sparse.csr_array(a) for a in self.A] if states > MANY_STATES else list(self.A)
        state = np.eye(states, states + times * width)
        outputs = np.zeros((times, self.C.shape[1], state.shape[1]))
        for step, time in enumerate(range(first, first + times)):
            c, g, h = (matrix[time % len(matrix)] for matrix in (self.C, self.G, self.H))
            now = slice(states + step * width, states + (step + 1) * width)
            before, state = state, moves[time % len(moves)] @ state
            state[:, now] = g
            outputs[step] = c @ (before if self.delayed else state)
            outputs[step, :, now] += h
        rows = outputs.reshape(-1, state.shape[1])
        return Unrolled(rows[:, :states], rows[:, states:], state)

    @np.errstate(over="ignore", invalid="ignore")
    def run(self, x: Array, v: Array) -> Array:
        """The outputs (paths, times, outputs) from initial states x and v (paths, times, width)."""
        paths, times, _ = v.shape
        y = np.empty((paths, times, self.C.shape[1]))
        for first in range(0, times, TIMES_AT_ONCE):
            size = min(TIMES_AT_ONCE, times - first)
            maps, now = self.unroll(size, first), v[:, first : first + size].reshape(paths, -1)
            stacked = x @ maps.free.T + now @ maps.driven.T
            y[:, first : first + size] = stacked.reshape(paths, size, -1)
            if first + size < times:
                x = np.hstack([x, now]) @ maps.last.T
        return y

    @np.errstate(over="ignore", invalid="ignore")
    def check_growth(self, span: int, horizon: int, units: Array) -> None:
        """Refuse a system whose output grows until rounding swamps its noise.

        It is watched for `horizon` times, `span` of them at once. Each output has one of `units`.
        """
        free = self.unroll(span).free.reshape(span, len(units), -1) / units[:, None]
        sizes = np.abs(free).max(axis=1)  # by time and state
        early = sizes[: self.A.shape[1]].max(axis=0)  # any state that shows has by then
        cases = [(span, sizes.max(axis=0), LARGEST_GROWTH)]
        if horizon > span:  # a window bounds the tests, but not the data that they are given
            last = free @ np.linalg.matrix_power(self.A[0], horizon - span)
            cases.append((horizon, np.abs(last).max(axis=(0, 1)), LARGEST_DRIFT))
        for times, late, limit in cases:
            if not np.isfinite(late).all() or (late > limit * early)[early > 0].any():
                raise ValueError(
                    f"the system is unstable: over {times} times its state grows more than "
                    f"{limit:.0e}-fold, and rounding would swamp the noise. Shorten horizon, "
                    "or if feedback makes it stable, declare the closed loop as the system"
                )
