"""Detection and delay beside five streaming detectors, each tuned to the same false-alarm rate."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from changepoint_online import Focus, Gaussian, NPFocus
from gridcp import GridDetector, scores
from river.drift import ADWIN, PageHinkley

import eucsep as es
from benchmarks.common import table
from eucsep import plots

RISK, POINTS, ONSET, WAIT, SERIES = 0.05, 200, 120, 30, 1000
FIGURE = Path(__file__).parents[1] / "book" / "measured" / "peers.png"
OURS = {"joint rule": "joint", "rank rule": "ranks", "CUSUM": "cusum"}
CUSUM_WINDOW = 32


class Case(NamedTuple):
    model: es.TrendModel
    shape: str
    size: float
    window: int | None = 100


class Result(NamedTuple):
    detected: float
    false_alarms: float
    delay: str
    fed_with: str


def constant(noise):
    return es.TrendModel(es.Gaussian(0), noise, independent=True)


def wandering(noise):
    return es.TrendModel(noise, es.Gaussian(1), independent=True)


CASES = {
    "constant, Gaussian noise": Case(es.TrendModel(es.Gaussian(0), es.Gaussian(1)), "pulse", 1),
    "constant, Student(3) noise": Case(constant(es.Student(3)), "pulse", 1.5),
    "constant, Cauchy noise": Case(constant(es.Student(1)), "pulse", 2.5),
    "wandering, Gaussian increments": Case(
        es.TrendModel(es.Gaussian(0.3), es.Gaussian(1)), "pulse", 5
    ),
    "wandering, Cauchy increments": Case(wandering(es.Student(1)), "step", 5, window=None),
    "wandering, Student(2) increments": Case(wandering(es.Student(2)), "step", 2, window=None),
}
CHANGES = {"pulse": "level shift", "step": "slope change"}


def first(flags):
    """The position of each row's first alarm; the length of the row if it has none."""
    return np.where(flags.any(axis=1), flags.argmax(axis=1), flags.shape[1])


def by_statistic(statistics, quiet):
    """For a peer that reports a statistic, the critical value is a quantile of its peak."""
    cutoff = np.quantile([max(statistics(path)) for path in quiet.tolist()], 1 - RISK)

    def alarm(path):
        passing = (time for time, value in enumerate(statistics(path)) if value > cutoff)
        return next(passing, len(path))

    return lambda paths: np.array([alarm(path) for path in paths.tolist()])


def focus(make, path):
    peer = make()
    for value in path:
        peer.update(value)
        yield np.sum(peer.statistic())


def grid(score, path):
    """gridcp's first statistic: for NPFOCuS, as for NPFocus, the sum over the quantiles."""
    peer = GridDetector(score=score, threshold=np.ones(score.n_scores))
    state = peer.init_state()
    for value in path:
        state, output = peer.update(state, [value])
        yield output["max_score"][0]


def by_bisection(alarm, quiet):
    """For a peer that only raises alarms, bisect on a setting that makes it less eager."""

    def run(paths, setting):
        return np.array([alarm(path, setting) for path in paths])

    low, high = 1e-2, 1e4
    for _ in range(12):
        middle = np.sqrt(low * high)
        eager = np.mean(run(quiet, middle) < quiet.shape[1]) > RISK
        low, high = (middle, high) if eager else (low, middle)
    return partial(run, setting=high)


def drift(peer, path):
    for time, value in enumerate(path.tolist()):
        peer.update(value)
        if peer.drift_detected:
            return time
    return len(path)


def page_hinkley(allowance, path, threshold):
    return drift(PageHinkley(delta=allowance, threshold=threshold), path)


def adwin(path, unit):
    """ADWIN's bound depends on the units of the data, so the unit is what is tuned."""
    return drift(ADWIN(delta=0.5, clock=1, min_window_length=1), path / unit)


def peers(quiet):
    """For each peer, its variants, tuned on these series."""
    quartiles = np.quantile(quiet, [0.25, 0.5, 0.75]).tolist()
    grid_scores = scores.CUSUM(), scores.NPFOCuS(quartiles)
    return {
        "FOCuS": [by_statistic(partial(focus, lambda: Focus(Gaussian())), quiet)],
        "NPFocus": [by_statistic(partial(focus, lambda: NPFocus(quartiles)), quiet)],
        "gridcp": [by_statistic(partial(grid, score), quiet) for score in grid_scores],
        "PageHinkley": [by_bisection(partial(page_hinkley, a), quiet) for a in (0.005, 0.5, 1.5)],
        "ADWIN": [by_bisection(adwin, quiet)],
    }


def covers(method, case):
    """Whether one of our rules has a guarantee in this case."""
    if method == "cusum":
        return case.shape == "step" and case.model.independent
    return method == "joint" or case.shape == "step" or case.model.level.is_zero


def alarm_of(method, case):
    """The rank rule is given no model."""
    model = None if method == "ranks" else case.model
    window = CUSUM_WINDOW if method == "cusum" else case.window
    detector = es.design(model, POINTS, case.shape, RISK, method, window=window)
    return lambda paths: first(detector.alarms(paths))


def score(alarm, fresh, changed, fed_with):
    times = alarm(changed)
    delays = times[times >= ONSET] - ONSET
    detected = delays[delays < WAIT]
    delay = f"{np.median(detected):g}" if len(detected) else "–"
    return Result(len(detected) / len(delays), np.mean(alarm(fresh) < POINTS), delay, fed_with)


def simulate(case):
    """Series with no change to tune on, more to count false alarms in, and series that change."""
    series = case.model.simulate(POINTS, size=3 * SERIES, rng=0)
    quiet, fresh, changed = series.reshape(3, SERIES, -1)
    changed[:, ONSET:] += case.size * (np.arange(POINTS - ONSET) + 1 if case.shape == "step" else 1)
    return quiet, fresh, changed


def ours(case):
    """The result of each of our rules that covers the case."""
    _, fresh, changed = simulate(case)
    return {
        name: score(alarm_of(method, case), fresh, changed, "values")
        for name, method in OURS.items()
        if covers(method, case)
    }


def compare(case):
    """Each detector's result, for a peer that of its best variant."""
    (quiet, fresh, changed), results = simulate(case), ours(case)
    wanders = not case.model.level.is_zero
    if wanders:  # the peers take the level for constant, as it is in the differences
        quiet, fresh, changed = (np.diff(y, prepend=y[:, :1]) for y in (quiet, fresh, changed))
    fed_with = "differences" if wanders else "values"
    for name, variants in peers(quiet).items():
        results[name] = max(score(alarm, fresh, changed, fed_with) for alarm in variants)
    return results


def change(level):
    return f"{CHANGES[CASES[level].shape]} {CASES[level].size:g}"


def draw(results):
    """A panel for each case, and in it a bar for each detector."""
    plots.style()
    names = list(max(results.values(), key=len))
    figure, axes = plt.subplots(2, 3, figsize=(8.4, 5.2), sharey=True)
    for ax, (level, found) in zip(axes.flat, results.items(), strict=True):
        detected = [found[name].detected if name in found else 0 for name in names]
        colours = [plots.BLUE if name in OURS else "0.7" for name in names]
        labels = [
            f"{found[name].detected:.2f}" if name in found else "not covered" for name in names
        ]
        ax.bar_label(ax.barh(names, detected, color=colours), labels, padding=3, fontsize=9)
        ax.set_title(f"{level}\n{change(level)}", fontsize=10)
        ax.set(xlim=(0, 1.2), xticks=[0, 0.5, 1], xlabel=f"share detected in {WAIT} points")
    axes.flat[0].invert_yaxis()
    figure.savefig(FIGURE)
    plt.close(figure)


def run():
    results = {level: compare(case) for level, case in CASES.items()}
    draw(results)
    rows = [
        [
            level,
            change(level),
            name,
            r.fed_with,
            f"{r.false_alarms:.3f}",
            f"{r.detected:.3f}",
            r.delay,
        ]
        for level, found in results.items()
        for name, r in found.items()
    ]
    header = ["level", "change", "detector", "fed with", "false alarms", "detected", "delay"]
    return (
        f"Series of {POINTS} points that change at position {ONSET}. The errors of observation "
        "have scale 1, and are Gaussian under a wandering level; its Gaussian increments have "
        f"scale 0.3, and its others scale 1. Each peer is tuned on {SERIES:,} series to a "
        f"false-alarm rate of {RISK}, and the best of its variants is shown. Our rules are given "
        "that risk, and all but the rank rule the model. The CUSUM has a window of "
        f"{CUSUM_WINDOW}; the others have one of 100 for a level shift, and none for a slope "
        "change. A rule has no row where it has no guarantee. The rates come from "
        f"{SERIES:,} fresh series each, so they are within about ±0.03. A change is detected if "
        f"the first alarm comes within {WAIT} points, among the series with no alarm before it; "
        "the delay is the median among those detected.\n\n" + table(header, rows)
    )
