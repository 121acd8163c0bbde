"""The CUSUM of ramp potentials: its numerics against exact laws, and its two guarantees."""

import pickle
from functools import cache, partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import eucsep as es
from eucsep.pairwise.regularity import grid, log_index
from eucsep.sequential.rule import Alarm
from tests.binomial import assert_at_least, assert_at_most

HORIZON, WINDOW, RISK = 80, 32, 0.05
NONE = es.Gaussian(0)
NOISES = {
    "Cauchy increments": (es.Student(1), es.Gaussian(1)),
    "no errors": (es.Student(0.5), NONE),
    "Cauchy errors": (NONE, es.Student(1)),
    "Gaussian": (es.Gaussian(0.3), es.Gaussian(1)),
    "Laplace and Student": (es.Laplace(1), es.Student(2)),
    "bounded": (es.EvenDensity(stats.uniform(-1, 2)), NONE),
    "two humps": (es.EvenDensity(stats.beta(0.7, 0.7, -1, 2)), NONE),
}
each_noise = pytest.mark.parametrize("name", NOISES)


def model_of(name, unit=1.0):
    return es.TrendModel(*(unit * noise for noise in NOISES[name]), independent=True)


@cache
def designed(name="Cauchy increments", horizon=HORIZON, window=WINDOW, risk=RISK, unit=1.0):
    return es.design(model_of(name, unit), horizon, "slope", risk, "cusum", window=window)


def series(name="Cauchy increments", horizon=HORIZON, **options):
    return model_of(name).simulate(horizon, **{"rng": 0} | options)


def ramp(height, delta, s):
    return height * np.clip(s / delta, -1, 1)


def literal_alarms(rule, y):
    """Every sum, one by one."""
    x, flags = np.diff(y, prepend=np.nan), np.zeros(len(y), bool)
    for delta, height in zip(rule.deltas, rule.heights, strict=True):
        for terms in ramp(height, delta, x - delta), ramp(height, delta, -x - delta):
            for time in range(len(y)):
                onsets = range(max(time - rule.span + 2, 1), time + 1)
                flags[time] |= any(np.nansum(terms[i : time + 1]) > rule.cutoff for i in onsets)
    return flags


@pytest.mark.parametrize("window", [12, 13, None])
@pytest.mark.parametrize("magnitude", [4, -6])
def test_alarms_are_those_of_the_definition(window, magnitude):
    detector, y = designed(window=window), series(shape="slope", onset=30, magnitude=magnitude)
    y[[7, 41]] = np.nan
    assert 0 < detector.alarms(y).mean() < 1
    np.testing.assert_array_equal(detector.alarms(y), literal_alarms(detector.rule, y))


@each_noise
def test_each_index_is_at_most_1_and_nearly_1_unless_the_height_is_capped(name):
    rule = designed(name).rule
    for delta, height in zip(rule.deltas, rule.heights, strict=True):
        knots = grid(delta, rule.noise, end=2 * delta)
        index = np.exp(log_index(partial(ramp, height, delta), delta, rule.noise, knots, 1e-9))
        assert index <= 1
        assert index > 0.98 or height == pytest.approx(0.4 * rule.cutoff)


def test_the_noise_of_a_difference_counts_the_error_twice():
    assert designed("Gaussian").rule.noise == es.Gaussian(np.hypot(np.hypot(0.3, 1), 1))
    assert designed("Cauchy errors").rule.noise.sf(3.0) == pytest.approx(stats.cauchy.sf(3, 0, 2))


def test_the_critical_value_spends_the_risk_on_six_sums_at_each_time():
    assert 6 * HORIZON * np.exp(1 - designed().rule.cutoff) == pytest.approx(RISK)


@pytest.mark.parametrize("m", [12, 20, 31])
def test_rho_is_where_chernoffs_bound_by_quadrature_reaches_the_risk(m):
    detector, law = designed("Cauchy errors"), stats.cauchy(0, 2)
    rule, tilts = detector.rule, np.geomspace(0.05, 10, 150)

    def bound(r):
        found = []
        for delta, height in zip(rule.deltas, rule.heights, strict=True):
            x = np.linspace(0, 2 * delta, 2001)
            values = np.exp(-tilts[:, None] * ramp(height, delta, x - delta))
            means = integrate.simpson(values * law.pdf(x - r), x=x)
            means += values[:, 0] * law.cdf(-r) + values[:, -1] * law.sf(2 * delta - r)
            found.append(np.exp(np.min(tilts * rule.cutoff + m * np.log(means))))
        return min(found)

    rho = detector.rho["slope"][-1, -m]
    assert bound(rho) <= RISK < bound(0.98 * rho)


@each_noise
def test_one_sum_obeys_its_exponential_bound(name):
    # The whole rule leaves most of its risk unspent. One sum comes much nearer to its bound.
    rule, x = designed(name).rule, np.diff(series(name, 60, size=20_000))
    for delta, height in zip(rule.deltas, rule.heights, strict=True):
        peaks = ramp(height, delta, x[:, ::-1] - delta).cumsum(axis=1).max(axis=1)
        for level in 2, 4, 6:
            assert_at_most(peaks > level, np.exp(1 - level))


@each_noise
def test_false_alarms_at_the_heaviest_member(name):
    assert_at_most(designed(name).alarms(series(name, size=4000)).any(axis=1), RISK)


def test_false_alarms_at_other_members_and_with_gaps():
    rng, size = np.random.default_rng(0), (4000, HORIZON)
    cauchy, errors = rng.standard_cauchy(size), rng.normal(size=size)
    gappy = np.where(rng.random(size) < 0.1, np.nan, cauchy.cumsum(axis=1) + errors)
    members = [np.clip(cauchy, -5, 5), cauchy * rng.random(HORIZON), np.trunc(cauchy)]
    for y in [gappy, *(steps.cumsum(axis=1) + errors for steps in members)]:
        assert_at_most(designed().alarms(y).any(axis=1), RISK)


def test_a_shared_scale_breaks_the_bound():
    y = es.TrendModel(es.Student(1), es.Gaussian(1)).simulate(HORIZON, size=4000, rng=0)
    assert_at_least(designed().alarms(y).any(axis=1), 1.5 * RISK)


@each_noise
def test_misses_at_rho_and_beyond_for_every_onset(name):
    detector, noise = designed(name), series(name, size=3000)[:, -WINDOW:]
    row = detector.rho["slope"][-1]
    onsets = np.flatnonzero(np.isfinite(row))
    assert onsets[0] == 0 and len(onsets) > HORIZON - 8 and (np.diff(row[onsets]) >= 0).all()
    for onset in [0, *onsets[onsets >= HORIZON - WINDOW][::-3]]:
        change = row[onset] * np.maximum(np.arange(HORIZON) - onset + 1, 0)[-WINDOW:]
        for factor in 1, -1, 1000:
            y = (noise + factor * change)[..., None]
            assert_at_most(~detector.rule.fires_along(y, 1, HORIZON - 1), RISK)


def test_rho_is_not_idly_large():
    rho = designed().rho["slope"][-1, -30]
    y = series(shape="slope", onset=HORIZON - 30, magnitude=rho / 2, size=1000)
    assert_at_least(~designed().alarms(y)[:, -1], 2 * RISK)


def test_under_cauchy_increments_rho_hardly_grows_and_the_power_is_high():
    short, long = designed(horizon=200), designed(horizon=10**6)
    assert short.rho["slope"][199, 170] <= 4.5 and long.rho["slope"][-1, -30] <= 6
    assert (short.calibration, short.confidence) == ("union bound", 1)
    flags = short.alarms(series(horizon=150, shape="slope", onset=120, magnitude=5, size=2000))
    assert_at_least(flags[:, 120:].any(axis=1), 0.99)


def test_a_smaller_miss_raises_rho_and_leaves_the_alarms():
    careful = es.design(
        model_of("Cauchy increments"), HORIZON, "step", RISK, "cusum", window=WINDOW, miss=1e-9
    )
    assert careful.rho["step"][-1, 0] > designed().rho["slope"][-1, 0]
    np.testing.assert_allclose(careful.rule.heights, designed().rule.heights)


@each_noise
@pytest.mark.parametrize("jump", [10, -1e9, 1.7e308])
def test_one_jump_or_outlier_raises_no_alarm(name, jump):
    times = np.arange(HORIZON)
    for y in jump * (times >= 40), jump * (times == 40), jump * np.sign(times - 40):
        with np.errstate(all="raise"):
            assert designed(name).scan(y).empty
            assert not any(map(designed(name).stream().update, y))


def test_a_jump_in_noise_is_seldom_an_alarm():
    y = series(shape="level", onset=40, magnitude=1e9, size=4000)
    assert_at_most(designed().alarms(y).any(axis=1), RISK)


@given(seed=st.integers(0, 999), magnitude=st.floats(-12, 12), missing=st.floats(0, 0.1))
def test_scan_and_a_pickled_stream_agree_and_a_mirror_turns_the_signs(seed, magnitude, missing):
    y = series(shape="slope", onset=30, magnitude=magnitude, rng=seed)
    y[np.random.default_rng(seed).random(HORIZON) < missing] = np.nan
    found, stream = designed().scan(y), pickle.loads(pickle.dumps(designed().stream()))
    streamed = [(a.time, a.onset, a.shape, a.size) for a in map(stream.update, y) if a]
    assert streamed == list(found.itertuples(index=False, name=None))
    assert found.time[:1].tolist() == np.flatnonzero(designed().alarms(y))[:1].tolist()
    assert designed().scan(-y).equals(found.assign(size=-found["size"]))


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_and_the_initial_level_do_not_matter(unit):
    scaled, y = designed(unit=unit), series(shape="slope", onset=30, magnitude=3, size=200)
    np.testing.assert_allclose(scaled.rho["slope"] / unit, designed().rho["slope"], rtol=1e-6)
    np.testing.assert_array_equal(scaled.alarms(unit * (y + 1e5)), designed().alarms(y))


def test_an_alarm_dates_and_measures_a_plain_change():
    y = -20.0 * np.maximum(np.arange(HORIZON) - 49, 0)
    assert designed().first_alarm(y) == Alarm(50 + designed().rule.blind - 1, 50, "slope", -20)


def test_gaps_that_leave_no_differences_are_warned_of():
    y = series()
    y[::2] = np.nan
    with pytest.warns(UserWarning, match="gaps weaken"):
        assert designed().scan(y).empty
    with pytest.warns(UserWarning, match="gaps weaken"):
        list(map(designed().stream().update, y))


@pytest.mark.parametrize("window", [WINDOW, None])
def test_past_the_horizon_the_risk_grows_as_stated(window):
    detector = designed(window=window)
    with pytest.warns(UserWarning, match="past the horizon"):
        flags = detector.alarms(series(horizon=300, size=1000))
    assert RISK < detector.risk_over(300) < 1
    assert_at_most(flags.any(axis=1), detector.risk_over(300))


@pytest.mark.parametrize(("magnitude", "length"), [(0, 45), (7, 40), (7, HORIZON), (-30, HORIZON)])
def test_the_confidence_set_holds_just_the_changes_whose_removal_leaves_no_alarm(magnitude, length):
    detector = designed(window=14)
    y = series(shape="slope", onset=30, magnitude=magnitude)[:length]
    y[20] = np.nan
    allowed = detector.confidence_set(y).set_index("onset")
    sizes = magnitude + np.linspace(-12, 12, 97)
    assert allowed.low[30] <= magnitude <= allowed.high[30]
    for onset in range(length):
        effect = np.maximum(np.arange(length) - onset + 1, 0)
        quiet = ~detector.alarms(y - sizes[:, None] * effect).any(axis=1)
        low, high = allowed.low.get(onset, np.inf), allowed.high.get(onset, -np.inf)
        np.testing.assert_array_equal(quiet, (low <= sizes) & (sizes <= high))


def test_two_changes_leave_the_confidence_set_empty():
    y = 50.0 * np.clip(np.arange(HORIZON) - 20, 0, 30)
    assert designed().confidence_set(y).empty
    assert len(designed().confidence_set(y[:1])) == 1


def trend(level=None, observation=None, independent=True, **options):
    noises = level or es.Student(1), observation or es.Gaussian(1)
    return es.TrendModel(*noises, independent=independent, **options)


SYSTEM = es.LinearSystem(1, 1, 1, sources=[es.Source(es.Gaussian(1), output=1)])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"model": trend(independent=False)}, "one random scale.*'joint'"),
        ({"model": trend(NONE, es.Laplace(1), independent=False)}, "one random scale"),
        ({"model": trend(period=7)}, "season.*'joint'"),
        ({"model": trend(slope=NONE)}, "unknown slope.*'joint'"),
        ({"model": trend(es.SubGaussian(1))}, "sub-spherical.*'scheme1'"),
        ({"model": trend(NONE, NONE)}, "no noise"),
        ({"model": trend(es.Student(0.1))}, "rounding"),
        ({"model": SYSTEM}, "TrendModel.*'joint'"),
        ({"model": None}, "model must be"),
        ({"shapes": "level"}, "level shift.*'joint'"),
        ({"shapes": ("pulse", "step")}, "'slope' alone"),
        ({"shapes": es.Signal("up", np.ones(HORIZON))}, "'slope' alone"),
        ({"nuisance": es.Ball(np.zeros(HORIZON), 1)}, "nuisance.*'scheme2'.*independent=False"),
        ({"bound": 10}, "bound"),
        ({"miss": {"slope": 0.1}}, "miss must be"),
        ({"window": 3}, "longer window"),
        ({"horizon": 3}, "longer horizon"),
        ({"horizon": 1000}, "window="),
    ],
)
def test_what_is_not_covered_is_refused_with_its_cause(given, message):
    arguments = {"model": trend(), "horizon": HORIZON, "shapes": "slope", "method": "cusum"}
    with pytest.raises(ValueError, match=message):
        es.design(**arguments | given)


def test_gaussian_noise_has_no_scale_to_share_and_the_default_method_stays():
    gaussian = es.TrendModel(*NOISES["Gaussian"])
    shared = es.design(gaussian, HORIZON, "slope", RISK, "cusum", window=WINDOW)
    np.testing.assert_array_equal(shared.rho["slope"], designed("Gaussian").rho["slope"])
    assert es.design(trend(), 4, "slope", 0.2).method == "joint"
