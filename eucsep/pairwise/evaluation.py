"""What a test reports on one sample: its decision, p-values and confidence interval."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

from eucsep._checks import Array, probability
from eucsep.pairwise.noise_check import FALSE_WARNING_RATE

Pair = tuple[float, float]
# From the probability of a miss to the interval's ends; or else the reason that there is none.
Interval = Callable[[float], Pair] | str
NOT_ON_A_LINE = "signal_interval needs one dimension; confidence_interval is for the score"


def sign_interval(scores: Array, miss: float) -> Pair:
    """Two order statistics that miss the scores' median with probability at most `miss`."""
    rank = int(stats.binom.ppf(miss / 2, len(scores), 0.5))
    ordered = np.concatenate([[-np.inf], np.sort(scores), [np.inf]])
    return float(ordered[rank]), float(ordered[-1 - rank])


def _ends(interval: Interval, confidence_level: float) -> Pair:
    miss = 1 - probability("confidence_level", confidence_level, below=1)
    if isinstance(interval, str):
        raise ValueError(f"there is no confidence interval: {interval}")
    return interval(miss)


def _range(low: float, high: float) -> str:
    """An interval as text, with enough digits to show its width."""
    sharpness = max(abs(low), abs(high)) / (high - low) if 0 < high - low < np.inf else 1e11
    digits = max(4, 3 + int(np.log10(sharpness)))
    return f"{low:.{digits}g} to {high:.{digits}g}"


@dataclass(frozen=True, repr=False)
class Evaluation:
    """What a test's ``evaluate`` returns. Printed, it is a short report.

    Attributes
    ----------
    decision : int or None
        The accepted hypothesis, 1 or 2. None if a sequential test ran out of observations.
    statistic : float
        The test statistic, as the test defines it. Large values favour the first hypothesis.
    pvalues : pair of float
        Against the first hypothesis, and against the second. Each is valid for every signal in
        its set. A small one does not show that the other hypothesis is true: the signal may
        lie in neither set.
    count : int
        The number of observations used.
    noise_pvalue : float or None
        Against a constant signal plus independent noise of the declared family. At 0.01 or less,
        ``evaluate`` warns. None for a single observation's test, or a semi-stationary one.
    """

    decision: int | None
    statistic: float
    pvalues: Pair
    count: int
    noise_pvalue: float | None
    _interval: Interval = field(compare=False)
    _signal: Interval = field(default=NOT_ON_A_LINE, compare=False)

    def confidence_interval(self, confidence_level: float = 0.95) -> Pair:
        """The ends (low, high) of an interval for the score hᵀx − c of a constant signal x.

        It is the sign test's, and is infinite if the sample is too small for the level. For
        ``SingleObservationTest`` it comes from the declared tail. A ValueError says why there
        is none: for noise that may be skewed, a list of separations, or a sequential test.
        """
        return _ends(self._interval, confidence_level)

    def signal_interval(self, confidence_level: float = 0.95) -> Pair:
        """In one dimension, the same interval for the signal x itself, in the data's units."""
        return _ends(self._signal, confidence_level)

    def __repr__(self) -> str:
        rows = {
            "decision": f"H{self.decision}" if self.decision else "none yet",
            "observations": f"{self.count}",
            "statistic": f"{self.statistic:.6g}",
            "p-value against H1": f"{self.pvalues[0]:.3g}",
            "p-value against H2": f"{self.pvalues[1]:.3g}",
        }
        for name, interval in ("score", self._interval), ("signal", self._signal):
            if not isinstance(interval, str):
                rows[f"{name}, 95% interval"] = _range(*interval(0.05))
        if self.noise_pvalue is not None and self.noise_pvalue <= FALSE_WARNING_RATE:
            rows["warning"] = "noise too heavy"
        caveat = "A small p-value against one hypothesis\ndoes not show that the other is true."
        return "".join(f"{name:21}{value}\n" for name, value in rows.items()) + caveat
