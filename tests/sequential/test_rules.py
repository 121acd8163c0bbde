"""What any rule promises, linear or not, on one model that it covers. A new rule joins RULES."""

import pickle
import re
import sys
from functools import cache, partial
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

import eucsep as es
from tests.binomial import assert_at_least, assert_at_most

HORIZON, WINDOW, RISK, PATHS = 26, 21, 0.1, 6000


def built_in(method, shape, level, independent, unit):
    model = es.TrendModel(unit * level, es.Student(3, scale=unit), independent=independent)
    return model, es.design(model, HORIZON, shape, RISK, method, window=WINDOW)


@cache
def developers_page():
    """The examples of the page on changing the code, as a module."""
    page = (Path(__file__).parents[2] / "book" / "developing.md").read_text(encoding="utf-8")
    module = sys.modules["developing"] = ModuleType("developing")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), vars(module))
    return module


def neighbours(unit):
    model = es.TrendModel(es.Gaussian(0), es.Gaussian(unit))
    return model, es.Detector(developers_page().Neighbours(unit, HORIZON, RISK), "neighbours")


# Each takes the unit of the data, and returns a model and a detector for HORIZON points at RISK.
RULES = {
    "scheme2": partial(built_in, "scheme2", "slope", es.Student(2), False),
    "ranks, level": partial(built_in, "ranks", "pulse", es.Gaussian(0), False),
    "ranks, slope": partial(built_in, "ranks", "step", es.Student(2), False),
    "cusum": partial(built_in, "cusum", "slope", es.Student(2), True),
    "neighbours": neighbours,
}
each_rule = pytest.mark.parametrize("name", RULES)


@cache
def designed(name, unit=1.0):
    return RULES[name](unit)


def changes(name):
    """For each time and onset with a finite ρ, the time and what a change of ρ adds."""
    model, detector = designed(name)
    return [
        (time, table[time, onset] * model.effect(shape, HORIZON, int(onset))[:, 0])
        for shape, table in detector.rho.items()
        for time, onset in np.argwhere(np.isfinite(table))
    ]


def alarm_at(detector, y, time):
    points = y[:, : time + 1, None][:, -detector.span :]
    return detector.rule.fires_along(points, 1, time)[:, 0]


@each_rule
def test_keeps_both_risks_in_every_cell(name):
    model, detector = designed(name)
    noise, cells = model.simulate(HORIZON, size=PATHS, rng=0), changes(name)
    assert_at_most(detector.alarms(noise).any(axis=1), RISK)
    assert len(cells) > 20
    misses = [
        ~alarm_at(detector, noise[:400] + (-1) ** number * change, time)
        for number, (time, change) in enumerate(cells)
    ]
    assert_at_most(max(misses, key=np.sum), RISK)


@each_rule
def test_rho_is_not_idly_large(name):
    (model, detector), (time, change) = designed(name), changes(name)[-1]
    y = model.simulate(HORIZON, size=1000, rng=0) + change / 10
    assert_at_least(~alarm_at(detector, y, time), 2 * RISK)


@each_rule
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_and_the_initial_state_do_not_matter(name, unit):
    (model, plain), scaled = designed(name), designed(name, unit)[1]
    for shape, table in plain.rho.items():
        np.testing.assert_allclose(scaled.rho[shape] / unit, table, rtol=1e-4)
    y = model.simulate(HORIZON, size=300, rng=0)
    y[::2] += changes(name)[-1][1] / 2
    assert plain.alarms(y).any()
    np.testing.assert_array_equal(scaled.alarms(unit * (y + 1e5)), plain.alarms(y))


@each_rule
def test_scan_stream_and_a_pickled_copy_agree_with_alarms(name):
    model, detector = designed(name)
    y = model.simulate(HORIZON, rng=0) + 100 * changes(name)[-1][1]
    first, copy = detector.alarms(y).argmax(), pickle.loads(pickle.dumps(detector))
    alarms = list(map(copy.stream().update, y[: first + 1]))
    assert alarms[:-1] == [None] * first
    assert alarms[-1].time == detector.scan(y).time[0] == first
    assert alarms[-1].shape in detector.rho
    np.testing.assert_equal(copy.rho, detector.rho)


def test_the_rank_rule_refuses_a_rho_that_rounding_would_break():
    model = es.TrendModel(es.Student(0.1), es.Gaussian(1), independent=True)
    with pytest.raises(ValueError, match="rounding"):
        es.design(model, HORIZON, "slope", RISK, "ranks").rho  # noqa: B018
