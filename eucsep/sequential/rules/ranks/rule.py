"""The rank rule: what it ranks, when it alarms, and which models it covers."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from eucsep._checks import Array
from eucsep.noise import ScaleMixture, SubSpherical
from eucsep.sequential import runs
from eucsep.sequential.numerics.tolerance_limits import SIMULATION_ALPHA
from eucsep.sequential.problem import checked_window
from eucsep.sequential.rule import Alarm, Rule
from eucsep.sequential.rules.ranks import inversion, magnitudes, mann_whitney
from eucsep.sequential.rules.ranks.cutoff import calibrate
from eucsep.sequential.scheme import Model, checked_model
from eucsep.sequential.signals import KINDS, one_shape

# Differences are rounded to this many binary digits, about seven decimal ones. Else the rounding
# errors of a straight line, such as 0.1 t, would be ranked as if they were noise.
DIGITS = 24
# An alarm's onset is chosen among the splits that have this share of the best score. A lone
# outlier scores at most √3, which is less than this share of any usual cut-off.
PLAUSIBLE = 0.6


class RankRule(Rule):
    """Alarm when a Mann–Whitney test tells the latest values of a window from the earlier ones.

    For a level shift the values are the points. For a slope change they are the differences
    y[1] − y[0], y[3] − y[2] and so on, which share no noise and do not contain the level. The risk
    holds if the values are exchangeable, as they are when independent with one law.

    Attributes
    ----------
    shape : str
        "pulse" or "level"; "step" or "slope".
    size : int
        The most values in one window.
    cutoff : float
        What the largest score is compared with.
    """

    takes_gaps = True
    block = 2**16  # it needs a few bytes for a decision, and no copy of its window

    def __init__(
        self,
        model: object,
        horizon: int,
        shapes: object,
        risk: float,
        miss: float,
        window: int | None,
    ) -> None:
        if (shape := one_shape(shapes)) is None:
            raise ValueError(
                "method='ranks' watches for one shape: shapes='level' for a shift of a level that "
                "is otherwise constant, or shapes='slope' for a slope change under a level that "
                f"may wander. It cannot take {shapes!r}"
            )
        self.shape = shape
        self._model = None if model is None else checked_model(model)
        if self._model and (obstacle := self._model.obstacle_to_ranks(KINDS[self.shape])):
            raise ValueError(
                f"method='ranks' does not cover this model: {obstacle}. "
                "For this design use method='joint'"
            )
        self.risk, self._miss = risk, miss
        self.horizon, self.window = checked_window(horizon, window)
        self.group = 1 if KINDS[self.shape] == "pulse" else 2
        # A window may end in the middle of a pair, and must still hold `size` whole ones.
        self.size = (self.span - self.group + 1) // self.group
        if self.size < 2:
            raise self._too_short()
        values = self.horizon // self.group
        self.cutoff, self.calibration, self.confidence = calibrate(values, self.size, risk)
        if model is not None:  # ρ is simulated even where the cut-off is proved
            self.confidence = 1 - SIMULATION_ALPHA
        can_alarm = self._passes(mann_whitney.highest_scores(self.size))
        if not can_alarm.any():
            raise self._too_short()
        self.blind = int(can_alarm.argmax()) * self.group - 1
        table = mann_whitney.weights(self.size).astype(float)
        self._weights = [row[1 : n + 1] for n, row in enumerate(table)]  # for a window of n values

    def _too_short(self) -> ValueError:
        return ValueError(
            f"no change can be detected from the ranks of {self.span} point(s): even votes that "
            f"all agree are too likely by chance, at a risk of {self.risk:g} in {self.horizon} "
            f"points. Try a longer {'window' if self.window else 'horizon'}, or a larger risk"
        )

    def _passes(self, scores: Array) -> Array:
        return scores > np.float64(self.cutoff)

    def _values(self, points: Array, time: int) -> tuple[Array, int]:
        """What is ranked, from points that end at `time`; and the number of the first value."""
        first = time + 1 - len(points)
        if self.group == 1:
            return points, first
        paired = points[first % 2 :]
        fraction, exponent = np.frexp(paired[1::2] - paired[:-1:2])
        return np.ldexp(np.rint(fraction * 2**DIGITS), exponent - DIGITS), (first + 1) // 2

    def _rejects(self, values: Array, first: int, side: np.ufunc = np.absolute) -> Array:
        """The decision at each value, for a column of values that begins with number `first`."""
        fired = self._passes(mann_whitney.best_scores(values, self.size, side))
        # The risk is proved for ties broken at random. Asking for both keeps ties from alarming.
        if (some := fired.any(axis=0)).any():
            ranks = mann_whitney.break_ties(values[:, some], first)
            fired[:, some] &= self._passes(mann_whitney.best_scores(ranks, self.size, side))
        return fired

    def fires_along(self, points: Array, count: int, time: int) -> Array:
        values, first = self._values(np.ascontiguousarray(points[..., 0].T), time)
        fired = self._rejects(values, first)
        # In the middle of a pair the last decision stands; before the first value there is none.
        complete = (np.arange(time + 1 - count, time + 1) + 1) // self.group - first
        return np.pad(fired, ((1, 0), (0, 0)))[complete].T

    def _scores(self, window: Array, time: int) -> tuple[Array, Array]:
        """The values of one window, and their signed scores for m = 1, 2, and so on."""
        values = self._values(window[:, 0], time)[0][-self.size :]
        return values, mann_whitney.statistics(values, self.size) * self._weights[len(values)]

    def fires(self, window: Array, time: int) -> bool:
        if len(window) <= self.blind:
            return False
        scores = abs(self._scores(window, time)[1])
        # Nearly always this settles it. The slack is for the general way's single precision.
        return scores.item(scores.argmax()) > 0.9999 * self.cutoff and super().fires(window, time)

    def explain(self, window: Array, time: int) -> Alarm:
        """The best split, and the median of the differences across it (Hodges and Lehmann)."""
        values, scores = self._scores(window, time)
        m = _best_split(values, scores)
        differences = values[-m:, None] - values[:-m]
        size = np.median(differences) or differences.mean()  # among many ties the median is 0
        onset = ((time + 1) // self.group - m + 1) * self.group - 1
        return Alarm(time, onset, self.shape, float(size))

    def confidence_intervals(self, points: Array, fired: Array) -> dict[str, Array]:
        kept = runs.kept(self, points)
        positions = np.arange(len(points)) if kept is None else np.flatnonzero(kept)
        values = self._values(points[positions, 0], len(positions) - 1)[0]
        ends = positions[self.group - 1 :: self.group]  # the last point of each value
        precision = 2.0**-DIGITS if self.group > 1 else np.spacing(1.0)
        found = inversion.intervals(values, fired[ends], self.size, self._rejects, precision)
        return {self.shape: found[ends.searchsorted(np.arange(len(points)))]}

    @cached_property
    def _detectable(self) -> Array:
        """At [n, m], ρ for a change that has touched the last m of n values."""
        model = _declared(self._model)
        model.check_resolution(self.horizon, self._miss)
        points = (self.size + mann_whitney.onsets(self.size)) * self.group
        paths = magnitudes.paths_needed(self._miss)
        null = model.null_series(points, paths, magnitudes.NOISE_SEED)[..., 0]
        values, _ = self._values(np.ascontiguousarray(null.T), points - 1)
        return magnitudes.detectable(values, self.size, self.cutoff, self._miss)

    def rho(self, lengths: Sequence[int]) -> dict[str, Array]:
        """For the declared law alone: a family also contains noise that is not exchangeable."""
        table = np.zeros((len(lengths), self.span))
        for row, length in zip(table, lengths, strict=True):
            for unpaired in range(self.group):  # a window may begin in the middle of a pair
                n = (length - unpaired) // self.group
                m = n - (np.arange(self.span) - unpaired) // self.group
                tried = (m >= 1) & (m <= mann_whitney.onsets(self.size))
                detectable = self._detectable[min(n, self.size), np.where(tried, m, 0)]
                np.maximum(row, detectable, out=row)
        return {self.shape: table}


def _best_split(values: Array, scores: Array) -> int:
    """How many values have changed: of the plausible splits, that which two medians fit best.

    The highest score alone would date a third of even the plainest shifts too early. To a vote, a
    value that was high by chance just before the shift is as good as one that has shifted.
    """

    def misfit(m: int) -> float:
        return sum(abs(part - np.median(part)).sum() for part in (values[:-m], values[-m:]))

    shares = scores / scores[abs(scores).argmax()]
    best_first = [int(i) + 1 for i in np.argsort(-shares, kind="stable") if shares[i] >= PLAUSIBLE]
    return min(best_first, key=misfit)


def _declared(model: Model | None) -> Model:
    """The model, if it declares one symmetric law to simulate, so that both signs have one ρ."""
    if model is None:
        raise ValueError(
            "rho needs a model of the noise, and this design has model=None. Its false alarms "
            "are bounded all the same; for rho, design with a TrendModel"
        )
    kind = SubSpherical if model.independent else ScaleMixture
    for noise in model.noises:
        if not isinstance(noise, kind):
            raise ValueError(
                f"the rank rule's rho holds for one declared law, and {noise!r} declares none: "
                "give a scale mixture such as Student(3), or an EvenDensity with independent=True"
            )
    return model
