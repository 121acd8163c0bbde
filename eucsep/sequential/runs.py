"""Windows, gaps and the horizon: the bookkeeping that ``Detector`` and ``Stream`` share."""

import math
import warnings

import numpy as np

from eucsep._checks import Array
from eucsep.sequential.rule import Rule


def points_read(rule: Rule, age: int) -> int:
    """How many points the decision reads, `age` points after a start."""
    span = rule.span
    if age < span:
        return age + 1
    if rule.window:
        return span
    # A new run takes over the last few points, so that no time goes untested.
    return rule.blind + 1 + (age - span) % (span - rule.blind)


def kept(rule: Rule, paths: Array) -> Array | None:
    """Which points of each series the rule is shown; None for all of them. See ``Rule.group``."""
    if not (rule.group and np.isnan(paths.max(initial=0))):  # any NaN makes the maximum NaN
        return None
    gaps = np.isnan(paths).any(axis=-1)
    spoilt = np.logical_or.reduceat(gaps, np.arange(0, gaps.shape[-1], rule.group), axis=-1)
    return ~spoilt.repeat(rule.group, axis=-1)[..., : gaps.shape[-1]]


def too_many_unpaired(rule: Rule) -> int:
    """How many observed points the gaps must cost one window for a warning: a fifth of it."""
    return math.ceil(rule.span / 5)


def most_in_a_window(rule: Rule, flags: Array) -> int:
    """The most flags that any one window holds, along the last axis."""
    counts = np.cumsum(flags, axis=-1)
    counts[..., rule.span :] -= counts[..., : -rule.span].copy()
    return int(counts.max(initial=0))


def warn_of_unpaired(rule: Rule, stacklevel: int) -> None:
    """Warn that gaps have taken many observed points out with them."""
    warnings.warn(
        "gaps weaken this rule, which takes slopes from pairs of points and drops a pair with "
        f"a gap whole. In one window of {rule.span} points that loses {too_many_unpaired(rule)} or "
        "more observed ones, and a change there may be missed however large it is. The risk of a "
        "false alarm is unaffected. Thin the series to even spacing, or use method='joint'",
        stacklevel=stacklevel + 1,
    )


def check_series(rule: Rule, values: Array) -> None:
    """Refuse or warn of all that may be amiss with whole series, of shape (..., n, outputs)."""
    check_points(rule, "y", values)
    if values.shape[-2] > rule.horizon:
        pass_horizon(rule, values.shape[-2], stacklevel=3)
    check_pairs(rule, values, stacklevel=3)


def check_pairs(rule: Rule, values: Array, stacklevel: int) -> None:
    """Warn if the gaps of whole series cost some window too many observed points."""
    if rule.group > 1 and (shown := kept(rule, values)) is not None:
        lost = ~shown & ~np.isnan(values).any(axis=-1)
        if most_in_a_window(rule, lost) >= too_many_unpaired(rule):
            warn_of_unpaired(rule, stacklevel + 1)


def risk_over(rule: Rule, points: int) -> float:
    """The bound on any false alarm in this many points, by a union over stretches."""
    # Stretches of one horizon overlap by so many points that each decision lies within one.
    overlap = rule.span - 1 if rule.window else rule.blind
    further = math.ceil(max(points - rule.horizon, 0) / (rule.horizon - overlap))
    return min(1.0, rule.risk * (1 + further))


def pass_horizon(rule: Rule, points: int, stacklevel: int) -> None:
    """Warn that the series is longer than the horizon, or refuse it if the model ends there."""
    if not rule.restarts:
        raise ValueError(f"y has {points} points, but the design covers {rule.horizon} times")
    warnings.warn(
        f"the series runs past the horizon of {rule.horizon} points, which is all that the "
        f"risk {rule.risk:g} covers: over {points} points the bound is "
        f"{risk_over(rule, points):.3g} (see risk_over). Design with a longer horizon",
        stacklevel=stacklevel + 1,
    )


def check_points(rule: Rule, name: str, values: Array) -> None:
    """Refuse infinite values, and gaps that the rule does not take. No copy is made."""
    extremes = [end.reduce(values, None, initial=0) for end in (np.fmin, np.fmax)]
    if np.isinf(extremes).any():
        raise ValueError(f"{name} contains an infinite value; mark a missing one with NaN")
    if not rule.takes_gaps and np.isnan(values.max(initial=0)):
        raise ValueError(
            f"{name} contains NaN, and the paper's methods prove nothing for missing "
            "observations: use method='joint' or es.monitor"
        )
