"""What every noise family offers, and what a sub-spherical one adds."""

import math
import sys
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from eucsep._checks import Array, Seed, count, floats, number

Shape = tuple[int, ...]
ROUNDING = 1e-9  # by how much a matrix inequality may fail, relative to its larger side


class Noise:
    """A family of noise laws, in any dimension. The base of all families; immutable.

    ``a + b`` is a family that holds the sums of independent members of `a` and `b`, and
    ``c * a`` is `a` in other units.
    """

    scale: float
    _fields: dict[str, Any]
    __array_ufunc__ = None  # so that a numpy number times a noise reaches __rmul__

    @property
    def variance(self) -> float:
        """A bound on the variance of any unit projection of any member; inf if there is none."""
        return self.scale * self.scale

    @property
    def is_zero(self) -> bool:
        """Whether this is no noise at all, the point mass at 0."""
        return self._fields.get("scale") == 0

    def sample(
        self,
        size: int | Shape,
        dim: int | None = None,
        *,
        matrix: ArrayLike | None = None,
        rng: Seed = None,
    ) -> Array:
        """Draw independent vectors from one member of the family: its cap, where it has one.

        Parameters
        ----------
        size : int or tuple of int
            How many vectors to draw.
        dim : int, optional
            Their length. The coordinates of one vector share one random scale.
        matrix : array of shape (dim, dim), optional
            The matrix parameter Θ, with 0 ⪯ Θ ⪯ I: each vector is multiplied by its square root.
        rng : numpy.random.Generator or int, optional
            The source of randomness, or a seed.

        Returns
        -------
        array
            Of shape ``(*size, dim)``, or ``size`` if neither `dim` nor `matrix` is given.
        """
        sizes: Any = size if np.iterable(size) else [size]
        shape = tuple(count("size", n, least=0) for n in sizes)
        dim = None if dim is None else count("dim", dim)
        generator = np.random.default_rng(rng)
        if matrix is not None:
            root = _root(matrix, dim)
            return self._sample(shape, len(root), generator) @ root
        draws = self._sample(shape, dim or 1, generator)
        return draws if dim else draws[..., 0]

    def __add__(self, other: Any) -> Any:
        from eucsep.noise.sums import add  # which needs every family, and so this module

        if isinstance(other, Noise):
            return add(self, other)
        return self if isinstance(other, Real) and other == 0 else NotImplemented

    __radd__ = __add__

    def __mul__(self, factor: float) -> Self:
        if not isinstance(factor, Real):
            return NotImplemented
        return self._times(number("the factor of a noise", abs(factor), zero=True))

    __rmul__ = __mul__

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a noise is immutable: make a new one instead of setting {name}")

    def __eq__(self, other: Any) -> bool:
        return type(self) is type(other) and self._fields == other._fields

    def __hash__(self) -> int:
        return hash((type(self), *self._fields.values()))

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={show(value)}" for name, value in self._fields.items())
        return f"{type(self).__name__}({fields})"

    def _set(self, **fields: Any) -> None:
        """Store the constructor's arguments."""
        if "scale" in fields:
            fields["scale"] = number("scale", fields["scale"], zero=True)
        vars(self).update(fields, _fields=fields)

    def _times(self, factor: float) -> Any:
        return type(self)(**self._fields | {"scale": factor * self.scale})

    def _sample(self, shape: Shape, dim: int, rng: np.random.Generator) -> Array:
        raise NotImplementedError


class SubSpherical(Noise):
    """The even laws that give each half-space at distance δ a mass of at most P_γ(δ).

    This is Definition 2.1 of the paper, and the base of all families with such a bound. The
    methods describe γ, and broadcast as those of ``scipy.stats`` do. A flag that is False means
    that the property fails, or is not known to hold.

    Attributes
    ----------
    nice : bool
        Whether γ is continuous, and nonincreasing away from 0.
    has_cap : bool
        Whether one spherical, unimodal member attains the bound in every direction.
    completely_monotone : bool
        Whether γ is nice, and so is the density of every projection of every member.
    """

    @property
    def nice(self) -> bool:
        raise NotImplementedError

    @property
    def has_cap(self) -> bool:
        return False

    @property
    def completely_monotone(self) -> bool:
        return False

    def pdf(self, x: ArrayLike) -> Any:
        """The density γ(x)."""
        return self._even(self._pdf, floats("x", x, finite=False), 0.0, np.inf)[()]

    def sf(self, x: ArrayLike) -> Any:
        """The upper tail P_γ(x), the integral of γ from x to infinity."""
        return np.exp(self.logsf(x))

    def logsf(self, x: ArrayLike) -> Any:
        """The logarithm of the upper tail, which stays finite where the tail underflows."""
        x = floats("x", x, finite=False)
        tail = np.minimum(self._even(self._logsf, x, -np.inf, -np.inf), -math.log(2))
        if not self.is_zero:
            tail = np.where(x == 0, -math.log(2), tail)
        return np.where(x < 0, np.log1p(-np.exp(tail)), tail)[()]

    def isf(self, p: ArrayLike) -> Any:
        """The upper quantile: the x with P_γ(x) = p. NaN for p outside [0, 1]."""
        p = floats("p", p, finite=False)
        tail = np.minimum(p, 1 - p)
        x = np.where(tail >= 0, 0.0, np.nan)
        if not self.is_zero:
            inside = (tail > 0) & (tail < 0.5)
            x[tail == 0] = self._reach
            with np.errstate(all="ignore"):
                x[inside] = self._isf(tail[inside])
        return np.where(p > 0.5, 0 - x, x)[()]

    def _even(self, function: Any, x: Array, far: float, atom: float) -> Array:
        """A function of the size of x, given its limit and its value at 0 for the point mass."""
        values = np.where(np.isnan(x), np.nan, far)
        if self.is_zero:
            return np.where(x == 0, atom, values)
        finite = np.isfinite(x)
        with np.errstate(all="ignore"):
            values[finite] = function(np.abs(x[finite]))
        return values

    # A family supplies these two, for flat arrays of finite x ≥ 0.
    def _pdf(self, x: Array) -> Array:
        raise NotImplementedError

    def _logsf(self, x: Array) -> Array:
        raise NotImplementedError

    @property
    def _reach(self) -> float:
        """The upper end of γ's support."""
        return math.inf

    def _guess(self, p: Array) -> Array:
        return np.ones_like(p)

    def _isf(self, p: Array) -> Array:
        """Newton's method on log(-log 2P) against log x, which is nearly straight for any tail.

        A bracket, at first all floats, takes over by bisection when a step leaves it or is slow.
        """
        least, most = sys.float_info.min, sys.float_info.max
        result, todo, goal = np.empty_like(p), np.arange(p.size), -np.log(2 * p)
        x, low, high = np.clip(self._guess(p), least, most), p * 0 + least, p * 0 + most
        for turn in range(200):
            tail = self._logsf(x)
            depth = -tail - math.log(2)
            low, high = np.where(depth < goal, x, low), np.where(depth < goal, high, x)
            found = np.abs(depth - goal) <= 1e-12 * goal + 4e-16
            result[todo] = np.where(found, x, np.where(high < most, high, np.inf))
            go = ~found & (low < high * (1 - 1e-15))
            if not go.any():
                break
            todo = todo[go]
            x, low, high, goal, tail, depth = (a[go] for a in (x, low, high, goal, tail, depth))
            slope = np.exp(np.log(x) + np.log(self._pdf(x)) - tail) / depth
            x = x * np.exp(np.log(goal / depth) / slope)
            trusted = (low < x) & (x < high) & (turn < 12 or turn % 2 == 0)
            x = np.where(trusted, x, np.sqrt(low) * np.sqrt(high))
        return result

    @cached_property
    def _knots(self) -> Array:
        """Quantiles, from the centre to the far tail, between which γ changes little."""
        knots = self.isf(0.5 * np.exp(-np.r_[0, 0.01, 0.1, 0.5, 1:8, 8:90:4]))
        knots = knots.clip(max=1e300)
        steps = np.exp(np.arange(np.log(knots[1]), np.log(knots[-1]), 2))
        return np.unique(np.r_[knots, steps])


def show(value: Any) -> str:
    """A short text for a number or a frozen scipy distribution."""
    if hasattr(value, "dist"):
        named = [f"{name}={show(v)}" for name, v in value.kwds.items()]
        return f"{value.dist.name}({', '.join([*map(show, value.args), *named])})"
    return f"{value:g}" if isinstance(value, float) else repr(value)


def _root(matrix: ArrayLike, dim: int | None) -> Array:
    """The symmetric square root of a matrix parameter."""
    theta = floats("matrix", matrix)
    if theta.ndim != 2 or not theta.size or theta.shape != (dim or len(theta),) * 2:
        raise ValueError(f"matrix must have shape ({dim or 'n'}, {dim or 'n'}), not {theta.shape}")
    if np.abs(theta - theta.T).max() > ROUNDING * np.abs(theta).max():
        raise ValueError("matrix must be symmetric")
    values, vectors = np.linalg.eigh(theta)
    if values[0] < -ROUNDING * values[-1] or values[-1] > 1 + ROUNDING:
        raise ValueError(
            "matrix must lie between 0 and the identity, but its eigenvalues run from "
            f"{values[0]:.6g} to {values[-1]:.10g}; a larger noise needs a larger scale"
        )
    values[values < len(values) * sys.float_info.epsilon * values[-1]] = 0
    return (vectors * np.sqrt(values.clip(max=1))) @ vectors.T
