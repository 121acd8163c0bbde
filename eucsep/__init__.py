"""Hypothesis tests and change detectors with proven risks under heavy-tailed noise."""

__version__ = "0.1.0"
