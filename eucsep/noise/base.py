"""The base classes of all noises, and of the sub-spherical families (Definition 2.1)."""

import math
from collections.abc import Callable, Hashable
from functools import cached_property, singledispatch
from numbers import Real
from typing import Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from eucsep._checks import Array, Seed, count, floats, generator, number, show
from eucsep.noise.matrices import square_root
from eucsep.numerics.roots import upper_quantile

Shape = tuple[int, ...]
Values = TypeVar("Values", float, Array)  # a number gives a number, and an array an array

ONE_SIGMA = 0.1587  # the Gaussian tail at one standard deviation
LOG_HALF = -math.log(2)
# The values of −log 2P at a density's knots: close near the centre, and on to a tail of 1e-38.
KNOT_DEPTHS = np.r_[0, 0.01, 0.1, 0.5, 1:8, 8:90:4]


def _shape(size: int | Shape, dim: int = 1) -> Shape:
    shape = tuple(count("size", n, least=0) for n in np.array(size, dtype=object, ndmin=1))
    try:
        np.empty((*shape, dim))  # which asks for the memory, and touches none of it
    except (MemoryError, ValueError):
        raise ValueError(f"size {size} in dimension {dim} is too large for the memory") from None
    return shape


class Noise:
    """A family of noise laws, in any dimension. The base of all families; immutable.

    ``a + b`` is a family that contains the sums of independent members of `a` and `b`, and
    ``c * a`` is `a` in other units.
    """

    scale: float
    arguments: dict[str, Hashable]  # those of the constructor, which say what the family is
    __array_ufunc__ = None  # so that a numpy number times a noise reaches __rmul__

    @property
    def variance(self) -> float:
        """A bound on the variance of any unit projection of any member; inf if there is none."""
        return self.scale * self.scale

    @property
    def is_zero(self) -> bool:
        """Whether this is no noise at all, the point mass at 0."""
        return self.arguments.get("scale") == 0

    @property
    def typical_size(self) -> float:
        """The scale parameter; for a sum or a mixture, the quantile of one sigma."""
        return self.scale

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
        dim = None if dim is None else count("dim", dim)
        shape, rng = _shape(size, dim or 1), generator("rng", rng)
        if matrix is not None:
            root = square_root("matrix", matrix, dim)
            return self._sample(shape, len(root), rng) @ root
        draws = self._sample(shape, dim or 1, rng)
        return draws if dim else draws[..., 0]

    def __add__(self, other: "Noise | float") -> "Noise":
        if isinstance(other, Noise):
            return self if other.is_zero else other if self.is_zero else add(self, other)
        return self if isinstance(other, Real) and other == 0 else NotImplemented

    __radd__ = __add__

    def __mul__(self, factor: float) -> Self:
        if not isinstance(factor, Real):
            return NotImplemented
        return self._times(number("the factor of a noise", abs(factor), zero=True))

    __rmul__ = __mul__

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a noise is immutable: make a new one instead of setting {name}")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.arguments == other.arguments

    def __hash__(self) -> int:
        return hash((type(self), *self.arguments.values()))

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={show(value)}" for name, value in self.arguments.items())
        return f"{type(self).__name__}({fields})"

    def _set(self, **arguments: Hashable) -> None:
        """Store the constructor's arguments."""
        if "scale" in arguments:
            arguments["scale"] = number("scale", arguments["scale"], zero=True)
        self.__dict__.update(arguments, arguments=arguments)

    def _times(self, factor: float) -> Self:
        return type(self)(**self.arguments | {"scale": factor * self.scale})

    def _sample(self, shape: Shape, dim: int, rng: np.random.Generator) -> Array:
        raise NotImplementedError


@singledispatch
def add(a: Noise, b: Noise) -> Noise:
    """A family that contains the sum of a member of `a` and an independent member of `b`.

    The rules need every kind of family, so they stand in sums.py, which registers them here.
    """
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
    unimodal : bool
        Whether γ is bounded, and nonincreasing away from 0. A term of a sum must be.
    nice_projections : bool
        Whether every projection of every member has a nice density, even if γ jumps.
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

    @property
    def unimodal(self) -> bool:
        return self.nice

    @property
    def nice_projections(self) -> bool:
        return self.completely_monotone

    @property
    def typical_size(self) -> float:
        return self.scale if "scale" in self.arguments else self.isf(ONE_SIGMA)

    @overload
    def __add__(self, other: "SubSpherical") -> "SubSpherical": ...
    @overload
    def __add__(self, other: Noise | float) -> Noise: ...
    def __add__(self, other: Noise | float) -> Noise:
        return super().__add__(other)

    __radd__ = __add__

    def pdf(self, x: Values) -> Values:
        """The density γ(x)."""
        s = floats("x", x, finite=False)
        return cast(Values, self._at_abs(self._pdf, s, far=0.0, atom=np.inf)[()])

    def sf(self, x: Values) -> Values:
        """The upper tail P_γ(x), the integral of γ from x to infinity."""
        return np.exp(self.logsf(x))

    def cdf(self, x: Values) -> Values:
        """The distribution function of γ, 1 − P_γ(x). It stays accurate in the lower tail."""
        if self.is_zero:
            return 1 - self.sf(x)
        return cast(Values, self.sf(-floats("x", x, finite=False)))

    def logsf(self, x: Values) -> Values:
        """The logarithm of the upper tail, which stays finite where the tail underflows."""
        s = floats("x", x, finite=False)
        tail = np.minimum(self._at_abs(self._logsf, s, far=-np.inf, atom=-np.inf), LOG_HALF)
        if not self.is_zero:
            tail = np.where(s == 0, LOG_HALF, tail)
        return cast(Values, np.where(s < 0, np.log1p(-np.exp(tail)), tail)[()])

    def isf(self, p: Values) -> Values:
        """The upper quantile: the x with P_γ(x) = p. NaN for p outside [0, 1]."""
        level = floats("p", p, finite=False)
        tail = np.minimum(level, 1 - level)
        x = np.where(tail >= 0, 0.0, np.nan)
        if not self.is_zero and (tail == 0).any():
            x[tail == 0] = self._support_end()
        if not self.is_zero and (inside := (tail > 0) & (tail < 0.5)).any():
            with np.errstate(all="ignore"):
                x[inside] = self._isf(tail[inside])
        return cast(Values, np.where(level > 0.5, 0 - x, x)[()])

    def ppf(self, p: Values) -> Values:
        """The quantile function, the inverse of ``cdf``. NaN for p outside [0, 1]."""
        return 0 - self.isf(p)

    def rvs(
        self, size: int | Shape | None = None, random_state: Seed = None, *, rng: Seed = None
    ) -> Array:
        """Draw independent numbers with the density γ; one number if `size` is None.

        `random_state` is scipy's name for `rng`, a generator or a seed. For vectors whose
        coordinates share one scale, use ``sample``.

        >>> from scipy import stats
        >>> import eucsep as es
        >>> noise = es.Student(3) + es.Gaussian()
        >>> bool(stats.kstest(noise.rvs(1000, random_state=0), noise.cdf).pvalue > 0.01)
        True
        """
        if random_state is not None and rng is not None:
            raise ValueError("give random_state or rng, not both")
        rng = generator("random_state", random_state) if rng is None else generator("rng", rng)
        return self._rvs(_shape(() if size is None else size), rng)[()]

    def _rvs(self, shape: Shape, rng: np.random.Generator) -> Array:
        """A cap's projection has the density γ. Without a cap, invert the tail."""
        if self.has_cap:
            return self._sample(shape, 1, rng)[..., 0]
        return np.asarray(self.isf(rng.random(shape)))

    def _at_abs(self, f: Callable[[Array], Array], x: Array, far: float, atom: float) -> Array:
        """f(|x|), given its limit at infinity and its value at 0 for the point mass."""
        values = np.where(np.isnan(x), np.nan, far)
        if self.is_zero:
            return np.where(x == 0, atom, values)
        finite = np.isfinite(x)
        with np.errstate(all="ignore"):
            values[finite] = f(np.abs(x[finite]))
        return values

    # A family supplies these two, for flat arrays of finite x ≥ 0.
    def _pdf(self, x: Array) -> Array:
        raise NotImplementedError

    def _logsf(self, x: Array) -> Array:
        raise NotImplementedError

    def _support_end(self) -> float:
        """The upper end of γ's support."""
        return math.inf

    def jumps(self) -> list[float]:
        """The points x > 0 at which a unimodal γ jumps.

        :meta private:
        """
        return []

    def _guess(self, p: Array) -> Array:
        """Where the search for each upper quantile starts."""
        return np.ones_like(p)

    def _isf(self, p: Array) -> Array:
        return upper_quantile(self._logsf, self._pdf, p, self._guess(p))

    @cached_property
    def knots(self) -> Array:
        """Points between which γ is smooth and changes little: quantiles, powers of e², and jumps.

        :meta private:
        """
        points = self.isf(0.5 * np.exp(-KNOT_DEPTHS)).clip(max=1e300)
        steps = np.exp(np.arange(np.log(points[1]), np.log(points[-1]), 2))
        return np.unique(np.r_[points, steps, self.jumps()])
