"""Hypothesis tests and change detectors with proven risks under heavy-tailed noise."""

from eucsep.noise import (
    BoundedCovariance,
    Gaussian,
    Laplace,
    Noise,
    ScaleMixture,
    Student,
    SubGaussian,
    SubSpherical,
)

__version__ = "0.1.0"

__all__ = [
    "BoundedCovariance",
    "Gaussian",
    "Laplace",
    "Noise",
    "ScaleMixture",
    "Student",
    "SubGaussian",
    "SubSpherical",
]
