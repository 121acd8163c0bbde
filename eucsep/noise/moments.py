"""The two families that bound moments, not tails (§2.4.3 and §2.4.4 of the paper)."""

import numpy as np

from eucsep._checks import Array
from eucsep.noise.base import Noise, Shape


class SubGaussian(Noise):
    """The laws with E exp(hᵀξ) ≤ exp(scale² hᵀh / 2) for every h (§2.4.3 of the paper).

    They need not be even. The member that ``sample`` draws is the Gaussian, which attains the
    bound.

    >>> SubGaussian(3) + SubGaussian(4)
    SubGaussian(scale=5)
    """

    def __init__(self, scale: float = 1.0) -> None:
        self._set(scale=scale)

    def _sample(self, shape: Shape, dim: int, rng: np.random.Generator) -> Array:
        return self.scale * rng.standard_normal((*shape, dim))


class BoundedCovariance(Noise):
    """The laws with mean 0 and covariance ⪯ scale² I (§2.4.4 of the paper).

    The member that ``sample`` draws is skewed: its coordinates are independent centred
    exponentials, with variance scale².

    >>> BoundedCovariance(2).variance
    4.0
    """

    def __init__(self, scale: float = 1.0) -> None:
        self._set(scale=scale)

    def _sample(self, shape: Shape, dim: int, rng: np.random.Generator) -> Array:
        return self.scale * (rng.standard_exponential((*shape, dim)) - 1)
