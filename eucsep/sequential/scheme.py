"""Observation schemes, which every model provides: ωᵏ = A_k u + Z_k ξ at each time k (§3.2)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from eucsep._checks import Array, Seed, count, floats
from eucsep.geometry.bounds import least_trace
from eucsep.noise import Noise, SubSpherical
from eucsep.numerics.directions import inverse_root
from eucsep.sequential.signals import Signal, unit_input

ZERO_IMAGE = 1e-12  # an image this much smaller than its factors is taken for zero


@dataclass(frozen=True)
class Observation:
    """What one time sees: ω = read @ y, where y = response @ u + loading @ ξ + (masked part).

    Here y stacks the points so far, and `read` removes what the unknown initial state can mask.
    """

    read: Array
    response: Array
    loading: Array
    sources: Array  # which of the model's noises each coordinate of ξ belongs to
    units: Array  # a typical size of each entry of y
    scales: Array  # for each noise, the factor that goes into Θ rather than into γ

    @property
    def signal(self) -> Array:
        """The paper's A_k."""
        return self.read @ self.response

    @property
    def load(self) -> Array:
        """The paper's Z_k."""
        return self.read @ self.loading

    def loads(self) -> list[Array]:
        """The columns of Z_k, noise by noise."""
        load = self.load
        return [load[:, self.sources == source] for source in range(self.sources.max() + 1)]

    def floor(self, paths: Array) -> Array:
        """For each column of `paths`, the length below which its image is rounding error."""
        lengths = np.linalg.norm(paths / self.units[:, None], axis=0)
        return ZERO_IMAGE * np.linalg.norm(self.read * self.units) * lengths

    def spans(self, chosen: Array | slice = slice(None)) -> bool:
        """Whether these columns of Z_k have full row rank."""
        loading = self.loading[:, chosen]
        values = np.linalg.svd(self.read @ loading, compute_uv=False)
        return bool(np.sum(values > np.linalg.norm(self.floor(loading))) == len(self.read))

    def whitened(self, factor: Array) -> "Observation":
        """The same observation in coordinates where factor @ factor.T becomes I."""
        upper = np.asarray(np.linalg.qr(factor.T, mode="r"))
        return replace(self, read=np.linalg.solve(upper.T, self.read))

    def dominated(self) -> "Observation":
        """The same times Θ⁻¹, for the least-trace Θ² above each noise's Z Zᵀ (Corollary 2.1)."""
        if len(self.read) == 0:
            return self
        loads = [load * scale for load, scale in zip(self.loads(), self.scales, strict=True)]
        if len(loads) == 1:
            return self.whitened(loads[0])
        theta_squared = least_trace([load @ load.T for load in loads])
        return replace(self, read=inverse_root(theta_squared, loads) @ self.read)


class Model(ABC):
    """Something that a detector can be designed for."""

    noises: tuple[Noise, ...]  # independent of each other, and none of them zero
    outputs: int  # numbers observed at each time
    inputs: int = 1  # kinds of input, each in units of its own
    independent: bool = False  # whether each time has its own scale
    length: int | None = None  # how many times are described; None if the matrices are constant
    shapes: tuple[str, ...] = ("pulse", "step")  # the names that it takes for a change

    @abstractmethod
    def observe(self, length: int, span: int, seen: Array | None = None) -> Observation:
        """The observation after `length` of `span` times, from the entries of y that were seen."""

    @abstractmethod
    def null_series(self, horizon: int, size: int, rng: Seed) -> Array:
        """Series with no input, of shape (size, horizon, outputs)."""

    @abstractmethod
    def effect(self, shape: str | Signal, horizon: int, onset: int) -> Array:
        """What a change of magnitude 1 adds to a series, of shape (horizon, outputs)."""

    def obstacle_to_ranks(self, kind: str) -> str | None:
        """Why what the rank rule compares, for a "pulse" or a "step", may not be exchangeable."""
        return "it takes a TrendModel or None"

    def difference_noise(self) -> SubSpherical:
        """The family of y_k − y_{k−1} with no change; a ValueError unless the CUSUM covers it."""
        raise ValueError(
            "method='cusum' takes a TrendModel, whose differences are noise alone. For another "
            "linear system use method='joint', or 'scheme2' if it has sets"
        )

    def check_resolution(self, horizon: int, miss: float) -> None:  # noqa: B027 (optional)
        """Refuse a level that may wander so far that rounding hides its ordinary differences."""

    def check_horizon(self, span: int, horizon: int) -> None:
        """Refuse to be watched for `horizon` times, through `span` of them at once."""
        if self.length is not None and horizon > self.length:
            raise ValueError(f"horizon is {horizon}, but the model has {self.length} times")

    def _check_rank(self, time: int, span: int) -> None:
        observation = self.observe(time, span)
        if len(observation.read) and not (self.noises and observation.spans()):
            raise ValueError(
                f"the noise matrix at time {time} lacks full row rank: some combination of the "
                "observations is free of noise, which the method does not cover. Give every "
                "output some observation noise, or drop the outputs that repeat others"
            )


def checked_model(model: object) -> Model:
    """The argument `model`, if it is one."""
    if not isinstance(model, Model):
        advice = ": only method='ranks' needs no model" if model is None else ""
        raise ValueError(
            f"model must be a TrendModel, LinearSystem or ObservationScheme, not {model!r}{advice}"
        )
    return model


class ObservationScheme(Model):
    """The general problem of §3.2: at time k one observes ωᵏ = A_k u + Z_k ξ.

    A detector for it takes data of shape ``(..., K, m)``, with m the size of the longest ωᵏ.
    Row k holds ωᵏ, padded with zeros; for m = 1 the last axis is left out.

    Parameters
    ----------
    A : sequence of arrays
        The K matrices A_k, of shapes ``(m_k, inputs)``.
    Z : sequence of arrays
        The K matrices Z_k, of shapes ``(m_k, dim)`` and rank m_k. A design normalises them,
        so Z_k Z_kᵀ ⪯ I is not required.
    noise : Noise
        The family of ξ, one vector for all times.

    Examples
    --------
    >>> import numpy as np
    >>> import eucsep as es
    >>> grow = [np.eye(3)[:k] for k in (1, 2, 3)]
    >>> es.ObservationScheme(grow, grow, es.Student(3)).simulate(size=5, rng=0).shape
    (5, 3, 3)
    """

    length: int

    def __init__(self, A: Sequence[ArrayLike], Z: Sequence[ArrayLike], noise: Noise) -> None:
        if not isinstance(noise, Noise):
            raise ValueError(f"noise must be a noise family such as es.Student(3), not {noise!r}")
        if not (np.iterable(A) and np.iterable(Z)):
            raise ValueError("A and Z must be sequences of matrices, one for each time")
        signals = [np.atleast_2d(floats("A", matrix)) for matrix in A]
        loads = [np.atleast_2d(floats("Z", matrix)) for matrix in Z]
        self._sizes = [len(matrix) for matrix in signals]
        if not signals or self._sizes != [len(matrix) for matrix in loads]:
            raise ValueError("A and Z must hold a matrix for each time, with equally many rows")
        self.noises = () if noise.is_zero else (noise,)
        self.outputs, self.length = max(self._sizes), len(signals)
        self._response, self._loading = self._padded("A", signals), self._padded("Z", loads)
        for time in range(1, self.length + 1):
            self._check_rank(time, self.length)

    def _padded(self, name: str, matrices: list[Array]) -> Array:
        if any(matrix.shape[1:] != matrices[0].shape[1:2] for matrix in matrices):
            raise ValueError(f"the matrices in {name} must have equally many columns")
        return np.vstack([np.pad(m, [(0, self.outputs - len(m)), (0, 0)]) for m in matrices])

    def observe(self, length: int, span: int, seen: Array | None = None) -> Observation:
        rows = length * self.outputs
        read = np.eye(self._sizes[length - 1], rows, rows - self.outputs)
        if seen is not None:
            read = read[read @ seen > 0]
        loading = self._loading[:rows]
        units = np.linalg.norm(loading, axis=1)
        units[units == 0] = 1
        sources = np.zeros(loading.shape[1], dtype=int)
        return Observation(read / units, self._response[:rows], loading, sources, units, np.ones(1))

    def null_series(self, horizon: int, size: int, rng: Seed) -> Array:
        return self.simulate(size=size, rng=rng).reshape(size, self.length, -1)[:, :horizon]

    def effect(self, shape: str | Signal, horizon: int, onset: int) -> Array:
        u = unit_input(shape, self.shapes, self.length, self._response.shape[1], onset)
        return (self._response @ u).reshape(self.length, -1)[:horizon]

    def simulate(
        self, u: ArrayLike | None = None, *, size: int | None = None, rng: Seed = None
    ) -> Array:
        """Observations under the input u (zero by default); `size` adds a first axis of paths."""
        inputs = self._response.shape[1]
        u = np.zeros(inputs) if u is None else floats("u", u)
        if u.shape != (inputs,):
            raise ValueError(f"u must have shape ({inputs},), not {u.shape}")
        batch = () if size is None else (count("size", size),)
        xi = self.noises[0].sample(batch, self._loading.shape[1], rng=rng)
        y = self._response @ u + xi @ self._loading.T
        return y.reshape(*batch, -1, self.outputs) if self.outputs > 1 else y
