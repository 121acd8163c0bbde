"""Screening of windows with gaps, which spares most of them the building of their tests.

A missing point is as good as one with an unknown error. So a least-squares score on the points
that remain is the complete window's score, less what errors at the gaps explain, and g gaps take
a system of only g equations. The cut-offs have no such formula, but lie near the complete ones.

The rule keeps them from falling below a share of the complete ones, which adds no false alarm.
A window whose scores all stay under that floor cannot raise an alarm, and needs no tests.
"""

import numpy as np
from scipy.linalg.blas import dasum
from scipy.linalg.lapack import dposv

from eucsep._checks import Array
from eucsep.sequential.rules.linear import LinearTests
from eucsep.sequential.scheme import Observation

CUTOFF_FLOOR = 0.75  # of the complete cut-off, with both in the score's standard deviations
CLEAR = 0.95 * CUTOFF_FLOOR  # the screen leaves room for its own rounding
RIDGE = 1e-12  # keeps the equations regular where no test reads a missing point anyway
TRUSTED = 1e-4  # of the tests' safe size: up to here the ridge moves no score noticeably
LEAST_VARIANCE = 1e-9  # a score that keeps a smaller share of its variance is rounding error


class Screen:
    """For windows of one length: `tests` are the complete ones, on the whitened `observation`."""

    def __init__(self, observation: Observation, tests: LinearTests) -> None:
        precision = observation.read.T @ observation.read
        largest = (np.diag(precision) * observation.units**2).max()
        precision += np.diag(RIDGE * largest / observation.units**2)
        # A row for each entry of the window: its precision, then its weight in each score.
        self._table = np.hstack([precision, tests.weights.T * tests.cutoffs])
        self._clear, self._trusted = (CLEAR * tests.cutoffs) ** 2, TRUSTED * tests.safe_size

    def clears(self, points: Array) -> bool:
        """Whether this window has gaps, and is plainly quiet.

        A stream calls this at most points, so it goes to BLAS and LAPACK without their wrappers.
        """
        gaps, filled = np.isnan(points).nonzero()[0], points.copy()
        filled[gaps] = 0
        if len(gaps) == 0 or dasum(filled) > self._trusted:
            return False
        rows, products = self._table.take(gaps, axis=0), filled.dot(self._table)
        weights = rows[:, len(points) :]
        _, explained, failed = dposv(rows.take(gaps, axis=1), weights)
        scores = products[len(points) :] - products.take(gaps).dot(explained)
        variances = (1 + LEAST_VARIANCE) - np.add.reduce(weights * explained)
        return not (failed or np.count_nonzero(scores * scores > self._clear * variances))
