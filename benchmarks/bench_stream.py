"""Our three rules' throughput beside streaming peers, their memory, and their design time."""

import tracemalloc
from functools import partial

from changepoint_online import Focus, Gaussian, NPFocus
from river.drift import PageHinkley
from scipy.stats import norm

import eucsep as es
from benchmarks.common import table, timed
from eucsep.sequential.rules.ranks.cutoff import calibrate

MODEL = es.TrendModel(es.Gaussian(0.1), es.Gaussian(1.0))
CAUCHY = es.TrendModel(es.Student(1), es.Gaussian(1.0), independent=True)
LONGEST, SCANNED, STREAMED = 10**7, 10**6, 100_000  # points
QUARTILES = norm.ppf([0.25, 0.5, 0.75]).tolist()


def traced(job):
    """The most memory that the job holds at once, in MB."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def feed(update, values):
    for value in values:
        update(value)


def focus(peer, values):
    for value in values:
        peer.update(value)
        peer.statistic()


def rate(job, points):
    return points / timed(job, repeats=3)[0]


def throughput(rules):
    values = es.Gaussian().sample(STREAMED, rng=0).tolist()
    peers = {
        "PageHinkley": rate(lambda: feed(PageHinkley().update, values), STREAMED),
        "FOCuS": rate(lambda: focus(Focus(Gaussian()), values), STREAMED),
        "NPFocus": rate(lambda: focus(NPFocus(QUARTILES), values), STREAMED),
    }
    rivals = {"joint": ("PageHinkley", "FOCuS"), "ranks": ("NPFocus", "NPFocus")}
    rivals["cusum"] = rivals["ranks"]
    rows = []
    for method, (detector, y) in rules.items():
        ours = {
            "scan": rate(partial(detector.scan, y[:SCANNED]), SCANNED),
            "update": rate(partial(stream, detector, y[:STREAMED].tolist()), STREAMED),
        }
        for (call, speed), peer in zip(ours.items(), rivals[method], strict=True):
            ratio = f"{speed / peers[peer]:.1f}"
            rows.append([method, f"`{call}`", f"{speed:,.0f}", peer, f"{peers[peer]:,.0f}", ratio])
    return table(["rule", "call", "points a second", "peer", "its points a second", "ratio"], rows)


def stream(detector, values):
    feed(detector.stream().update, values)


def growth(rules):
    rows = []
    for method, (detector, y) in rules.items():
        jobs = [("scan", n, partial(detector.scan, y[:n])) for n in (SCANNED, LONGEST)]
        jobs += [("update", n, partial(stream, detector, y[:n])) for n in (10**4, STREAMED)]
        for call, points, job in jobs:
            seconds = f"{timed(job)[0]:.2f}"
            rows.append([method, f"`{call}`", f"{points:,}", seconds, f"{traced(job):.2f}"])
    return table(["rule", "call", "points", "seconds", "working memory, MB"], rows)


def joint_design():
    rows = []
    for horizon, window in [(8, None), (1000, 32), (10**6, 32)]:
        for independent in (False, True):
            model = es.TrendModel(es.Student(3), es.Gaussian(1.0), independent=independent)

            def job(model=model, horizon=horizon, window=window):
                detector = es.design(model, horizon, "pulse", 0.01, window=window)
                return detector.calibration, detector.rho

            seconds, (route, _) = timed(job)
            scales = "independent" if independent else "shared"
            rows.append([f"{horizon:,}", scales, route, f"{seconds:.2f}", f"{traced(job):.0f}"])
    return table(["horizon", "scales", "calibration", "seconds", "MB"], rows)


def rank_design():
    model = es.TrendModel(es.Gaussian(0), es.Student(3), independent=True)
    rows = []
    for horizon in (200, 1000, 10**4, 10**6):

        def job(horizon=horizon):
            calibrate.cache_clear()  # a second design would find its cut-off ready
            return es.design(model, horizon, "pulse", 0.05, "ranks", window=100)

        seconds, detector = timed(job)
        sizes = timed(lambda detector=detector: detector.rho)[0]
        rows.append([f"{horizon:,}", detector.calibration, f"{seconds:.2f}", f"{sizes:.2f}"])
    return table(["horizon", "calibration", "`design`, seconds", "`rho`, seconds"], rows)


def cusum_design():
    rows = []
    for horizon, window in [(200, 32), (10**6, 32), (10**9, 32), (10**6, 400)]:

        def job(horizon=horizon, window=window):
            return es.design(CAUCHY, horizon, "slope", 0.05, "cusum", window=window).rho

        rows.append([f"{horizon:,}", window, f"{timed(job)[0]:.2f}", f"{traced(job):.0f}"])
    return table(["horizon", "window", "seconds", "MB"], rows)


def run():
    rules = {
        "joint": (
            es.design(MODEL, LONGEST, "pulse", 0.01, window=32),
            MODEL.simulate(LONGEST, rng=0),
        ),
        "ranks": (
            es.design(None, LONGEST, "pulse", 0.01, "ranks", window=100),
            es.Gaussian().sample(LONGEST, rng=0),
        ),
        "cusum": (
            es.design(CAUCHY, LONGEST, "slope", 0.01, "cusum", window=32),
            CAUCHY.simulate(LONGEST, rng=0),
        ),
    }
    return "\n\n".join(
        [
            "Series with no change; the best of three runs. The joint rule watches for level "
            "shifts with a window of 32, the rank rule with one of 100, and the CUSUM for slope "
            "changes with one of 32. "
            "FOCuS and NPFocus are asked for their "
            "statistics at each point, as they must be to raise an alarm. NPFocus watches three "
            f"quantiles, and each peer is fed {STREAMED:,} points.",
            throughput(rules),
            "Memory is the peak of the allocations that `tracemalloc` sees, the data apart.",
            growth(rules),
            "The joint rule's `design` and `rho` together, for Student(3) increments and a risk of "
            "0.01. The longer horizons have a window of 32.",
            joint_design(),
            "The rank rule's design, with a window of 100 and a risk of 0.05. Its `rho` is for "
            "independent Student(3) errors, and is computed only when asked for.",
            rank_design(),
            "The CUSUM's `design` and `rho` together, for Cauchy increments and a risk of 0.05.",
            cusum_design(),
        ]
    )
