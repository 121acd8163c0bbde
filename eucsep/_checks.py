"""Checks of arguments, with errors that name the argument."""

import math
from collections.abc import Callable, Collection
from datetime import date, timedelta
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np
from scipy.stats.distributions import rv_frozen

Array: TypeAlias = np.ndarray  # of floats, indices or flags
Seed = np.random.Generator | int | None

# Dates and durations, which numpy would read as counts of some unit of time.
TIME_TYPES = (np.datetime64, np.timedelta64, date, timedelta)


def _real(value: object) -> float:
    """NaN for all but a real number. Python counts flags and numpy's durations as integers."""
    if isinstance(value, Real) and not isinstance(value, (bool, *TIME_TYPES)):
        return float(value)
    return math.nan


def number(name: str, value: object, *, zero: bool = False, inf: bool = False) -> float:
    """A positive real number; 0 and infinity pass only where they are allowed."""
    real = _real(value)
    if not ((real > 0 or (zero and real == 0)) and (inf or math.isfinite(real))):
        kind = ("non-negative" if zero else "positive") + (" number" if inf else " finite number")
        raise ValueError(f"{name} must be a {kind}, not {value!r}")
    return real


def probability(name: str, value: object, below: float = 0.5) -> float:
    """A number strictly between 0 and `below`."""
    if not 0 < (real := _real(value)) < below:
        raise ValueError(f"{name} must be a number strictly between 0 and {below:g}, not {value!r}")
    return real


def count(name: str, value: object, least: int = 1) -> int:
    """A whole number, which may be written as a float such as 1e6."""
    whole = None
    if isinstance(value, Integral) or (isinstance(value, float) and value.is_integer()):
        whole = None if isinstance(value, (bool, *TIME_TYPES)) else int(value)
    if whole is None or whole < least:
        raise ValueError(f"{name} must be a whole number, at least {least}, not {value!r}")
    return whole


def generator(name: str, seed: Seed) -> np.random.Generator:
    """A source of randomness, from whatever numpy takes for one."""
    if isinstance(seed, np.random.RandomState):  # which numpy takes only from version 2.2 on
        return np.random.Generator(seed._bit_generator)  # noqa: SLF001
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a numpy Generator, a whole number from 0 on, or None, not {seed!r}"
        ) from None


def choice(name: str, value: object, options: Collection[str]) -> str:
    """One of a few words."""
    if not (isinstance(value, str) and value in options):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def floats(name: str, value: object, *, finite: bool = True) -> Array:
    """An array of real numbers; not a copy where the value already is one."""
    try:
        given = np.asarray(value)
        if np.iscomplexobj(given):
            raise TypeError("they are complex")
        types = set(map(type, given.flat)) if given.dtype == object else {given.dtype.type}
        if any(issubclass(kind, TIME_TYPES) for kind in types):
            raise TypeError("they are dates or durations; convert them to a unit of your choice")
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), np.nan)
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    if finite and not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinite values")
    return array


def elementwise(name: str, function: Callable[[Array], Array], s: Array) -> Array:
    """A user's function on an array, even if it was written for one number at a time."""
    if s.size == 1 and s.ndim:  # which older numpy lets math.tanh and the like take for a number
        return elementwise(name, function, np.repeat(s, 2))[:1].reshape(s.shape)
    try:
        values = function(s)
    except (TypeError, ValueError):
        values = np.vectorize(function, otypes=[float])(s)
    if np.shape(values) != s.shape:
        raise ValueError(f"{name} must return one number for each number that it is given")
    values = floats(f"{name}'s result", values, finite=False)
    if np.isnan(values).any():
        raise ValueError(f"{name} gives NaN at s = {s[np.isnan(values)][0]:.4g}")
    return values


def support(name: str, law: rv_frozen) -> tuple[float, float]:
    """The ends of the support of an argument that must be one scipy distribution."""
    try:
        low, high = map(float, law.support())
        if low <= high and callable(law.rvs):
            return low, high
    except (AttributeError, TypeError):
        pass
    raise ValueError(
        f"{name} must be one frozen scipy.stats distribution with valid parameters, not "
        f"{show(law)}. Use scipy's lower-case names, as in stats.norm(0, 2) or stats.gamma(3); "
        "its newer random variables, such as stats.Normal(), are not supported"
    )


def show(value: object) -> str:
    """A short text for a number or a frozen scipy distribution."""
    if isinstance(value, rv_frozen):
        named = [f"{name}={show(v)}" for name, v in value.kwds.items()]
        return f"{value.dist.name}({', '.join([*map(show, value.args), *named])})"
    return f"{value:g}" if isinstance(value, float) else repr(value)
