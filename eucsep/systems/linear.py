"""Linear systems, and the removal of their unknown initial state (§4.1–4.2)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from eucsep._checks import Array, Seed, choice, count, floats, generator
from eucsep.noise import Gaussian, Noise, ScaleMixture
from eucsep.numerics.directions import complement
from eucsep.sequential.scheme import Model, Observation
from eucsep.sequential.signals import Signal, profile, unit_input
from eucsep.systems.matrices import TimedMatrices
from eucsep.systems.recursion import Recursion

if TYPE_CHECKING:  # scipy.signal is slow to load
    from scipy.signal import StateSpace


@dataclass(frozen=True, eq=False)
class Source:
    """One noise of a linear system, independent of the others, and where it enters.

    Parameters
    ----------
    noise : Noise
        Its family. All its coordinates, at all times, form one vector of that family.
    state : array, optional
        The matrix G, ``(states, width)``, by which it enters the state.
    output : array, optional
        The matrix H, ``(outputs, width)``, by which it enters the output.
    """

    noise: Noise
    state: ArrayLike | None = None
    output: ArrayLike | None = None


class LinearSystem(Model):
    """x_t = A x_{t−1} + B u_t + Σ G ξ_t and y_t = C x_t + D u_t + Σ H ξ_t, with x_0 unknown.

    Any matrix may have a first axis of time. A vector stands for a column, and in C for a row.

    It makes no difference whether a noise's size is in its scale or in its matrices: the paper's
    methods bring each noise to scale 1 before they apply Corollary 2.1.

    Parameters
    ----------
    A, B, C, D : array
        Of shapes ``(states, states)``, ``(states, inputs)``, ``(outputs, states)`` and
        ``(outputs, inputs)``. D is zero by default.
    sources : sequence of Source
        The noises, each with its G and H.
    independent : bool
        Whether each noise draws a new scale at each time. The paper's noise has one for all times.

    Examples
    --------
    >>> import eucsep as es
    >>> noises = [es.Source(es.Student(3), state=1), es.Source(es.Gaussian(0.5), output=1)]
    >>> system = es.LinearSystem(0.9, 1, 1, sources=noises)
    >>> system.simulate(20, shape="step", onset=10, magnitude=4, size=3, rng=0).shape
    (3, 20)
    """

    _delayed = False  # whether the output is read before the state moves

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike,
        D: ArrayLike | None = None,
        *,
        sources: Sequence[Source],
        independent: bool = False,
    ) -> None:
        if not isinstance(independent, bool | np.bool_):
            raise ValueError(f"independent must be True or False, not {independent!r}")
        self.independent = bool(independent)
        self.sources = tuple(sources) if isinstance(sources, Iterable) else (sources,)
        given = TimedMatrices(A, C)
        b, d = given.pair("B", B, "D", D)
        active = self._active_sources(given)
        self.states, self.inputs, self.outputs = given.states, b.shape[2], given.outputs
        self.length, self._active = given.length, list(active)
        self.noises = tuple(self.sources[place].noise for place in active)
        self._scales = np.array([self._scale(noise) for noise in self.noises], dtype=float)
        self._widths = [g.shape[2] for g, _ in active.values()]
        # The input and the noises drive the system as one vector.
        into_state = given.side_by_side([b, *(g for g, _ in active.values())])
        into_output = given.side_by_side([d, *(h for _, h in active.values())])
        self._recursion = Recursion(given.A, given.C, into_state, into_output, self._delayed)
        self._stacks: dict[int, tuple[Array, Array, Array]] = {}

    def _active_sources(self, given: TimedMatrices) -> dict[int, tuple[Array, Array]]:
        """By its place, the G and H of each source that adds any noise."""
        active = {}
        for place, source in enumerate(self.sources):
            name = f"sources[{place}]"
            if not (isinstance(source, Source) and isinstance(source.noise, Noise)):
                raise ValueError(f"{name} must be an es.Source of a noise family, not {source!r}")
            pair = given.pair(f"{name}.state", source.state, f"{name}.output", source.output)
            if not source.noise.is_zero and any(matrix.any() for matrix in pair):
                active[place] = pair
        return active

    def _scale(self, noise: Noise) -> float:
        """The factor that the paper's methods move from this noise into its matrices."""
        return noise.typical_size

    @staticmethod
    def from_statespace(
        system: "StateSpace", *, sources: Sequence[Source], independent: bool = False
    ) -> "LinearSystem":
        """From a discrete ``scipy.signal.StateSpace``, with scipy's timing.

        There x_{t+1} = A x_t + B u_t + Σ G ξ_t, so an input reaches the state one time later.
        An alarm's onset is the first reading touched, so with D = 0 it is later than the input's.
        """
        if getattr(system, "dt", None) is None or not hasattr(system, "A"):
            raise ValueError(
                "system must be a discrete StateSpace. Convert a transfer function with its "
                "to_ss(), and a system in continuous time with its to_discrete(dt)"
            )
        return _Delayed(
            system.A, system.B, system.C, system.D, sources=sources, independent=independent
        )

    def _stack(self, span: int) -> tuple[Array, Array, Array]:
        """The maps to y, over `span` times, from x_0, from u and from ξ."""
        if span not in self._stacks:
            maps = self._recursion.unroll(span)
            rows = len(maps.free)
            response, loading = np.split(maps.driven.reshape(rows, span, -1), [self.inputs], 2)
            self._stacks[span] = maps.free, response.reshape(rows, -1), loading.reshape(rows, -1)
        return self._stacks[span]

    def _units(self, span: int) -> Array:
        """Each output's own noise at the first times it has any: the unit it is counted in."""
        loading = self._stack(span)[2] * np.tile(np.repeat(self._scales, self._widths), span)
        sizes = np.abs(loading).max(axis=1, initial=0).reshape(span, -1)
        early = np.cumsum(sizes > 0, axis=0) <= self.states + 1  # later on, the noise may grow
        units = np.where(early, sizes, 0).max(axis=0)
        return np.where(units > 0, units, 1)

    def observe(self, length: int, span: int, seen: Array | None = None) -> Observation:
        """§4.2: of the entries that were seen, keep what no initial state can produce."""
        free, response, loading = self._stack(span)
        sources = np.tile(np.repeat(np.arange(len(self._widths)), self._widths), length)
        rows = length * self.outputs
        units = np.tile(self._units(span), length) if self.outputs > 1 else np.ones(rows)
        used = np.ones(rows, dtype=bool) if seen is None else seen
        kept = complement((free[:rows] / units[:, None])[used])
        read = np.zeros((len(kept), rows))
        read[:, used] = kept / units[used]
        loading = loading[:rows, : len(sources)]
        return Observation(read, response[:rows], loading, sources, units, self._scales)

    def check_horizon(self, span: int, horizon: int) -> None:
        super().check_horizon(span, horizon)
        self._recursion.check_growth(span, horizon, self._units(span))
        self._check_rank(span, span)

    def null_series(self, horizon: int, size: int, rng: Seed) -> Array:
        return self.simulate(horizon, size=size, rng=rng).reshape(size, horizon, -1)

    def effect(self, shape: str | Signal, horizon: int, onset: int) -> Array:
        u = unit_input(shape, self.shapes, horizon, horizon * self.inputs, onset)
        driving = np.pad(u.reshape(1, horizon, -1), [(0, 0), (0, 0), (0, sum(self._widths))])
        return self._recursion.run(np.zeros((1, self.states)), driving)[0]

    def simulate(
        self,
        horizon: int,
        u: ArrayLike | None = None,
        *,
        shape: str | None = None,
        onset: int = 0,
        magnitude: ArrayLike = 1.0,
        size: int | None = None,
        initial: ArrayLike = 0.0,
        matrices: Sequence[ArrayLike | None] | None = None,
        rng: Seed = None,
    ) -> Array:
        """Observations of shape ``(horizon,)``, or ``(horizon, outputs)``.

        Parameters
        ----------
        horizon : int
            How many times.
        u : array, optional
            The inputs, ``(horizon,)`` or ``(horizon, inputs)``; zero by default.
        shape, onset, magnitude
            A "pulse" or "step" to add to u at this position, counted from 0; a trend also takes
            "level" and "slope". With several inputs, "step[0]" is in the first alone, as in
            ``detector.rho``; "step" is in all, and `magnitude` may then hold a number for each.
        size : int, optional
            How many paths, along a new first axis.
        initial : array
            The state x_0; a number is the first state, with the others zero.
        matrices : sequence of arrays, optional
            For each source, its matrix parameter Θ ⪯ I over all times, or None for the cap.
        rng : Generator or int, optional
            The source of randomness.
        """
        horizon, paths = count("horizon", horizon), 1 if size is None else count("size", size)
        super().check_horizon(horizon, horizon)
        try:  # reserves room for the inputs and the noises, and writes nothing
            np.empty((paths, horizon, self.inputs + sum(self._widths)))
        except (MemoryError, ValueError):
            raise ValueError(f"{size=} and {horizon=} ask for more than memory holds") from None
        u = self._inputs(horizon, u)
        if shape is not None:
            u = u + self._change(horizon, shape, onset, magnitude)
        x = floats("initial", initial)
        x = x * np.eye(self.states)[0] if x.ndim == 0 else x
        if x.shape != (self.states,):
            raise ValueError(f"initial must have shape ({self.states},), not {x.shape}")
        matrices = [None] * len(self.sources) if matrices is None else matrices
        if len(matrices) != len(self.sources):
            raise ValueError(f"matrices must have an entry for each of {len(self.sources)} sources")

        rng = generator("rng", rng)
        driving = [np.broadcast_to(u, (paths, *u.shape))]
        for place, noise, width in zip(self._active, self.noises, self._widths, strict=True):
            driving.append(self._draw(noise, (paths, horizon, width), matrices[place], rng))
        y = self._recursion.run(np.tile(x, (paths, 1)), np.concatenate(driving, axis=2))
        if not np.isfinite(y).all():
            raise ValueError(f"the output overflows within horizon={horizon}: is it unstable?")
        y = y[..., 0] if self.outputs == 1 else y
        return y[0] if size is None else y

    def _inputs(self, horizon: int, given: ArrayLike | None) -> Array:
        u = np.zeros(horizon * self.inputs) if given is None else floats("u", given)
        if u.shape not in ((horizon * self.inputs,), (horizon, self.inputs)):
            raise ValueError(f"u must have shape ({horizon}, {self.inputs}), not {u.shape}")
        return u.reshape(horizon, -1)

    def _change(self, horizon: int, shape: str, onset: int, magnitude: ArrayLike) -> Array:
        sizes = floats("magnitude", magnitude)
        if self.inputs > 1 and isinstance(shape, str) and shape not in self.shapes:
            unit = unit_input(shape, self.shapes, horizon, horizon * self.inputs, onset)
            if sizes.ndim:
                raise ValueError(f"magnitude must be one number for shape={shape!r}")
            return sizes * unit.reshape(horizon, -1)
        if sizes.shape not in ((), (self.inputs,)):
            raise ValueError(f"magnitude must be a number, or one for each of {self.inputs} inputs")
        return profile(choice("shape", shape, self.shapes), horizon, onset)[:, None] * sizes

    def _draw(
        self, noise: Noise, shape: tuple[int, int, int], matrix: ArrayLike | None, rng: Generator
    ) -> Array:
        """Draws of shape (paths, times, width); `matrix` is Θ ⪯ I over all times."""
        paths, times, width = shape
        if not self.independent:
            return noise.sample(paths, times * width, matrix=matrix, rng=rng).reshape(shape)
        if matrix is None:
            return noise.sample((paths, times), width, rng=rng)
        if not isinstance(noise, ScaleMixture):
            raise ValueError(
                "with independent=True, matrices apply to Gaussian scale mixtures alone"
            )
        gaussian = Gaussian().sample(paths, times * width, matrix=matrix, rng=rng).reshape(shape)
        return gaussian * np.sqrt(noise.mixing_sample((paths, times, 1), rng))


class _Delayed(LinearSystem):
    """A system with scipy's timing."""

    _delayed = True
