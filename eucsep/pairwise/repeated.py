"""What the tests share: their arguments, `decide`, `evaluate`, and the sample size."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eucsep._checks import Array, count, floats, probability
from eucsep.geometry import Separation
from eucsep.noise import Noise, SubSpherical
from eucsep.numerics.roots import first_whole
from eucsep.pairwise.evaluation import NOT_ON_A_LINE, Evaluation, Interval, sign_interval
from eucsep.pairwise.noise_check import check_noise

T = TypeVar("T")

PREMISE_ROUNDING = 1e-12  # the share by which a premise that holds with equality may seem to fail
UNIT_ROUNDOFF = 2.0**-53  # the largest relative error of one operation on doubles
HALF_THE_DIGITS = 2.0**-26  # what making the data, as by subtracting a baseline, may have cost


def check_pair(sep: object, noise: object) -> None:
    """Refuse anything but one separation and one noise family."""
    if not isinstance(sep, Separation):
        raise ValueError(f"sep must be a Separation, as separate() returns, not {sep!r}")
    if not isinstance(noise, Noise):
        raise ValueError(f"noise must be a noise family such as Student(3), not {noise!r}")


def sub_spherical(noise: Noise) -> SubSpherical:
    """The noise, if it is symmetric with a known bound on its tail."""
    if not isinstance(noise, SubSpherical):
        raise ValueError(
            f"noise must be sub-spherical for this test, but {noise!r} contains skewed laws and "
            "has no tail function. MajorityOfMeansTest needs only a variance, and PotentialTest "
            "with potential='linear' takes sub-Gaussian noise"
        )
    return noise


def fewest(enough: Callable[[int], bool]) -> int:
    """The least count of observations that is enough, given that more are enough too."""
    if (found := first_whole(enough)) is None:
        raise ValueError("delta is too small beside the noise: the sample size exceeds 2**53")
    return found


def verdict(first: Array) -> Array:
    """1 where the first hypothesis is accepted, else 2."""
    return 2 - np.asarray(first, dtype=int)


def _observations(name: str, value: ArrayLike, n: int, most: int) -> Array:
    """An array of shape (..., K, n), with K ≤ `most` unless that is 0. If n is 1, also (K,)."""
    omega = floats(name, value)
    if n == 1 and omega.ndim == 1:
        omega = omega[:, None]
    if omega.ndim < 2 or omega.shape[-1] != n or omega.shape[-2] == 0:
        raise ValueError(f"{name} must have shape (K, {n}) with K ≥ 1, not {np.shape(value)}")
    if 0 < most < omega.shape[-2]:
        raise ValueError(f"{name} holds {omega.shape[-2]} observations, but the test has {most}")
    return omega


def _storage_error(sample: ArrayLike) -> float:
    """The relative error of the sample's coarsest type of float, which may be single precision."""
    types = sample.dtypes if isinstance(sample, pd.DataFrame) else [np.asarray(sample).dtype]
    return max((float(np.finfo(t.type).eps) / 2 for t in types if t.kind == "f"), default=0.0)


def _with_ties(scores: Array, delta: Array) -> Array:
    """The scores, with 0 for those that are negligible beside δ."""
    return np.where(abs(scores) <= HALF_THE_DIGITS * delta, 0.0, scores)


def scores_of(sample: ArrayLike, pairs: list[tuple[Separation, Noise]], most: int = 0) -> Array:
    """One sample's scores in three rows: as computed, with their ties made exact, and as signs.

    A score that is 0 or ±δ up to rounding error is a tie, and a sign that is in doubt is 0.
    """
    omega = _observations("sample", sample, len(pairs[0][0].h), most)
    if omega.ndim > 2:
        raise ValueError(f"sample must be one table of observations, not of shape {omega.shape}")
    seps, noises = zip(*pairs[: len(omega)], strict=True)
    h = np.array([sep.h for sep in seps])
    c, delta = np.transpose([(sep.c, sep.delta) for sep in seps])
    raw = np.einsum("...n,...n", omega, h) - c
    # Each of the n terms of hᵀω is rounded, and so is each of hᵀx₁ and hᵀx₂, which gave c and δ.
    terms = abs(omega * h).sum(axis=-1)
    sets = [abs(sep.h) @ (abs(sep.x1) + abs(sep.x2)) + 2 * sep.delta for sep in seps]
    error = h.shape[1] * UNIT_ROUNDOFF * (terms + sets) + _storage_error(sample) * terms
    # Beside a set, a difference is negligible only if it is so beside the noise, if any, as well.
    spread = {n: n.isf(0.25) if isinstance(n, SubSpherical) else n.variance**0.5 for n in {*noises}}
    scale = np.minimum(delta, [spread[n] or np.inf for n in noises])
    on_a_set = abs(abs(raw) - delta) <= error + HALF_THE_DIGITS * scale
    tied = np.where(on_a_set, np.sign(raw) * delta, _with_ties(raw, delta))
    return np.array([raw, tied, np.sign(tied) * (abs(raw) > error)])


class RepeatedTest:
    """A test on K observations: stationary, or semi-stationary with arguments for each."""

    def __init__(
        self, sep: Separation | Sequence[Separation], noise: Noise | Sequence[Noise], *more: object
    ):
        self.sep, self.noise = sep, noise
        lengths = {len(x) for x in (sep, noise, *more) if isinstance(x, list | tuple)}
        if len(lengths) > 1 or 0 in lengths:
            raise ValueError(
                "sep, noise and any other list need one entry for each observation, "
                f"but their lengths are {sorted(lengths)}"
            )
        self._length = lengths.pop() if lengths else 0  # 0: stationary, for any K
        seps: list[Separation] = self._each(sep)
        self._pairs: list[tuple[Separation, Noise]] = list(
            zip(seps, self._each(noise), strict=True)
        )
        for pair in self._pairs:
            check_pair(*pair)
        if len({len(s.h) for s in seps}) > 1:
            raise ValueError("every separation in sep must have the same dimension")
        self._h, self._c = np.array([s.h for s in seps]), np.array([s.c for s in seps])
        self._delta = np.array([s.delta for s in seps])

    def _each(self, given: T | Sequence[T]) -> list[T]:
        """An argument's value for each observation; just one value if the test is stationary."""
        if isinstance(given, list | tuple):
            return list(given)
        return [cast(T, given)] * (self._length or 1)

    def __repr__(self) -> str:
        if self._length:
            return f"<{type(self).__name__} for up to {self._length} observations>"
        sep, noise = self._pairs[0]
        return f"<{type(self).__name__} with delta = {sep.delta:.4g} under {noise!r}>"

    def risk(self, K: int) -> float:
        """The bound on the probability of either wrong decision from K observations."""
        K = count("K", K)
        if self._length and self._length < K:
            raise ValueError(f"K must be at most {self._length}, the length of sep or noise")
        return float(self._risk(K))

    def sample_size(self, risk: float) -> int:
        """The least K whose bound is at most `risk`."""
        risk = probability("risk", risk, below=1)
        if not self._length:
            return self._sample_size(risk)
        for K in range(1, self._length + 1):
            if self._risk(K) <= risk:
                return K
        raise ValueError(f"risk {risk:g} is out of reach of the {self._length} observations given")

    def decide(self, omega: ArrayLike) -> Array:
        """The decision, 1 or 2, for each sample: shape (..., K, n), or (K,) if n = 1."""
        omega = _observations("omega", omega, self._h.shape[1], self._length)
        K = omega.shape[-2]
        scores = np.einsum("...n,...n", omega, self._h[:K]) - self._c[:K]
        return verdict(self._accepts(_with_ties(scores, self._delta[:K])))

    def evaluate(self, sample: ArrayLike) -> Evaluation:
        """The decision, statistic, p-values and confidence interval for one sample.

        `sample` is an array or DataFrame with a row for each observation and its columns in the
        order of the sets' coordinates; in one dimension, also a Series. A stationary test warns
        if the scores vary more than its noise allows. With a constant signal and independent
        noises, the probability of a false warning is at most 0.01.
        """
        raw, tied, signs = scores_of(sample, self._pairs, self._length)
        decision, (statistic, p1, p2) = int(self.decide(sample)), self._summary(tied)
        self._check_ties(signs)
        interval: Interval = partial(sign_interval, raw)
        values, on_a_line = floats("sample", sample).flatten(), self._h.shape[1] == 1
        signal: Interval = partial(sign_interval, values) if on_a_line else NOT_ON_A_LINE
        if not isinstance(self.sep, Separation):
            interval = signal = "sep is a list, so the observations have no score in common"
        elif not all(isinstance(noise, SubSpherical) for _, noise in self._pairs):
            interval = signal = f"the noise of this {type(self).__name__} may be skewed"
        fit = None if self._length else check_noise(tied, self._pairs[0][1])
        return Evaluation(decision, statistic, (p1, p2), len(raw), fit, interval, signal)

    def _check_ties(self, signs: Array) -> None:
        """Warn if tied votes decide the outcome."""

    def _risk(self, K: int) -> float:
        raise NotImplementedError

    def _sample_size(self, risk: float) -> int:
        return fewest(lambda K: self._risk(K) <= risk)

    def _accepts(self, scores: Array) -> Array:
        """Whether the scores hᵀω − c, of shape (..., K), speak for the first hypothesis."""
        raise NotImplementedError

    def _summary(self, scores: Array) -> list[float]:
        """The statistic and the two p-values, from one sample's scores."""
        raise NotImplementedError
