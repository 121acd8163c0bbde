"""Binomial checks of simulated rates, at 99.9% confidence."""

import numpy as np
from scipy.stats import binomtest


def interval(events):
    events = np.asarray(events)
    return binomtest(int(events.sum()), events.size).proportion_ci(0.999)


def assert_at_most(events, bound):
    """Fail if the simulation shows that the events are more likely than the bound."""
    assert interval(events).low <= bound, f"rate {np.mean(events):.3g} exceeds {bound:.3g}"


def assert_at_least(events, bound):
    """Fail unless the simulation shows that the events are at least this likely."""
    assert interval(events).low >= bound, f"rate {np.mean(events):.3g} is not above {bound:.3g}"


def assert_rate(events, expected):
    low, high = interval(events)
    assert low <= expected <= high, f"rate {np.mean(events):.3g} is not {expected:.3g}"
