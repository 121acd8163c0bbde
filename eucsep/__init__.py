"""Hypothesis tests and change detectors with proven risks under heavy-tailed noise."""

from eucsep.geometry import (
    Ball,
    Box,
    ConvexSet,
    DimensionError,
    Ellipsoid,
    EmptySetError,
    Hull,
    OverlapError,
    Point,
    Polyhedron,
    Separation,
    SolveError,
    separate,
)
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
    "Ball",
    "BoundedCovariance",
    "Box",
    "ConvexSet",
    "DimensionError",
    "Ellipsoid",
    "EmptySetError",
    "Gaussian",
    "Hull",
    "Laplace",
    "Noise",
    "OverlapError",
    "Point",
    "Polyhedron",
    "ScaleMixture",
    "Separation",
    "SolveError",
    "Student",
    "SubGaussian",
    "SubSpherical",
    "separate",
]
