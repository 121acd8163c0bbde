"""The protocol of a rule: all that ``Detector``, ``Stream`` and ``monitor`` know of any method."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from eucsep._checks import Array
from eucsep.sequential.problem import Problem


@dataclass(frozen=True)
class Alarm:
    """A detected change.

    Attributes
    ----------
    time : int
        The position at which the alarm was raised, from 0.
    onset : int
        The first position that the change touched, by the hypothesis that fits best.
    shape : str
        That hypothesis' shape.
    size : float
        Its estimated magnitude, with its sign. An estimate that has just crossed a
        cut-off tends to be too large.
    """

    time: int
    onset: int
    shape: str
    size: float


class Rule(ABC):
    """Says whether the latest points fire, what the alarm is, and what it detects.

    A decision reads a window: the latest `span` points of a run, or all of them while the run is
    shorter. A rule keeps no memory of the series, so restarts and the horizon are not its concern.
    Points are finite, or NaN if it `takes_gaps`, and it must not write to them.

    Attributes
    ----------
    risk, horizon, window, calibration, confidence
        As for ``Detector``.
    blind : int
        How many first points of a run can raise no alarm; fewer than `span`.
    outputs : int
        How many numbers one point holds.
    takes_gaps : bool
        Whether the risk holds when points are missing.
    group : int
        If positive, the rule never sees a gap. The series is cut into groups of this many points
        from position 0, a group with a gap is left out, and positions count the points that stay.
    block : int
        How many decisions to ask for at once; by default their windows fit the processor's cache.
    restarts : bool
        Whether a run may begin at any time, as it may not under a model that varies with time.
    problem : Problem or None
        The paper's hypotheses, if the rule is built from them.
    """

    risk: float
    horizon: int
    window: int | None
    calibration: str
    confidence: float
    blind: int
    outputs: int = 1
    takes_gaps: bool = False
    group: int = 0
    block: int = 2048
    restarts: bool = True
    problem: Problem | None = None

    @property
    def span(self) -> int:
        """The most points behind one decision."""
        return self.window or self.horizon

    @abstractmethod
    def fires_along(self, points: Array, count: int, time: int) -> Array:
        """The decisions at the last `count` of these points, for several series at once.

        Parameters
        ----------
        points : array of shape (series, n, outputs)
            The window of the decision at index i is ``points[:, max(i + 1 - span, 0) : i + 1]``.
        count : int
            How many decisions, from 1 to n.
        time : int
            The position in the series of the last point.

        Returns
        -------
        array of bool, of shape (series, count)
        """

    def fires(self, window: Array, time: int) -> bool:
        """The decision on one window, of shape (length, outputs), that ends at position `time`.

        A stream calls this at each point, so a rule may put a quicker way in its place.
        """
        return bool(self.fires_along(window[None], 1, time)[0, 0])

    @abstractmethod
    def explain(self, window: Array, time: int) -> Alarm:
        """The alarm of a window that fires."""

    @abstractmethod
    def rho(self, lengths: Sequence[int]) -> dict[str, Array]:
        """For each shape, the detectable magnitudes in complete windows of these lengths.

        Each table has a row for each length, and a column for each onset, counted from the
        window's first point; inf where none is guaranteed. A rule that has no model of the
        noise raises a ValueError that says so.

        A name that begins with "step" or "slope" says that the input stays on, and ``Detector``
        then gives onsets before the window the ρ of its first point. For any other they get inf.
        """

    def rho_with_gaps(self, seen: Array) -> dict[str, Array]:
        """As ``rho``, for full windows with gaps: each row of `seen` marks one window's entries."""
        raise ValueError("only the joint rule gives rho for windows with gaps")

    def confidence_intervals(self, points: Array, fired: Array) -> dict[str, Array]:
        """For each shape, the magnitudes whose removal leaves no alarm. A rule need not have this.

        `points`, of shape (n, outputs), is a series within the horizon, with all its gaps whatever
        the `group`; `fired` holds its n decisions. Each table has a row (low, high) for each
        onset, which may be wider than need be, and contains no number if none will do.
        """
        raise ValueError(
            f"{type(self).__name__} gives no confidence set: it has no method confidence_intervals"
        )
