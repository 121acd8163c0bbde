"""What `evaluate` reports: p-values, intervals and the check of the noise."""

import dataclasses
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import eucsep as es
from eucsep.pairwise.noise_check import check_noise
from tests.binomial import assert_at_least, assert_at_most, assert_rate

pytestmark = pytest.mark.filterwarnings("ignore:the scores vary more", "ignore:ties decide")

LINE = es.separate(es.Point([1.0]), es.Point([-1.0]))
PLANE = es.separate(es.Box([1, 1], [2, 2]), es.Ball([0, 0], 0.3))
TESTS = {
    "majority": es.MajorityTest(PLANE, es.Student(1)),
    "step": es.PotentialTest(PLANE, es.Student(1)),
    "ramp": es.PotentialTest(PLANE, es.Laplace(), "ramp"),
    "linear": es.PotentialTest(PLANE, es.SubGaussian(2), "linear"),
    "means": es.MajorityOfMeansTest(PLANE, es.BoundedCovariance(0.5), risks=(0.01, 0.2)),
    "sequential": es.SequentialTest(PLANE, es.Student(1)),
}
every = pytest.mark.parametrize("test", TESTS.values(), ids=TESTS)


def summaries(test, scores):
    """The statistic and both p-values of each row of scores, without the rest of `evaluate`."""
    return np.transpose([test._summary(row) for row in scores])


@every
def test_the_true_hypothesis_is_kept_and_the_false_one_rejected(test):
    xi = test.noise.sample((2, 301), 2, rng=0)
    for truth, x in enumerate([PLANE.x1, PLANE.x2]):
        result = test.evaluate(x + xi[truth])
        assert result.decision == truth + 1
        assert result.pvalues[1 - truth] <= 0.01 < result.pvalues[truth] <= 1


@pytest.mark.parametrize("name", ["majority", "step", "ramp", "linear"])
def test_pvalues_are_valid_at_the_nearest_points(name):
    test = TESTS[name]
    xi = test.noise.sample((1500, 25), rng=0)
    for truth, score in (1, PLANE.delta), (2, -PLANE.delta):
        pvalues = summaries(test, score + xi)[truth]
        for level in 0.02, 0.1, 0.5:
            assert_at_most(pvalues <= level, level)


def test_a_potentials_pvalue_is_the_reciprocal_of_a_variable_of_mean_one():
    """For Gaussian noise it is exp(−δ Σ ξ − Kδ²/2), the likelihood ratio of score 0 to score δ."""
    scores = np.array([-0.4, 0.3, -1.2, 0.1])
    result = es.PotentialTest(LINE, es.Gaussian(), "linear").evaluate(scores)
    ratios = [np.prod(stats.norm.pdf(scores, x) / stats.norm.pdf(scores)) for x in (1, -1)]
    assert result.pvalues == pytest.approx(ratios)
    assert result.statistic == pytest.approx(scores.sum())


def test_the_pvalues_of_means_are_nearly_attained_by_shocks():
    test = es.MajorityOfMeansTest(LINE, es.BoundedCovariance(), risks=(0.01, 0.2))
    m, rng = test.block_size, np.random.default_rng(0)
    for truth, x in (1, 1), (2, -1):
        gap = test.threshold - x
        shock = 1.01 * np.sign(gap) * (abs(gap) * m + np.sqrt((gap * m) ** 2 + 4 * m)) / 2
        xi = np.where(rng.random((1500, 3 * m)) < 1 / (1 + shock**2), shock, -1 / shock)
        pvalues, level = summaries(test, x + xi)[truth], 1 - (1 - 1 / (m * gap**2)) ** 3
        assert pvalues[pvalues < 1].max() == pytest.approx(level)
        assert_at_most(pvalues < 1, level)
        assert_at_least(pvalues < 1, level / 2)


def test_the_majority_tests_report_is_scipys_sign_test():
    scores = np.random.default_rng(0).standard_cauchy(40)
    result = es.MajorityTest(LINE, es.Student(1)).evaluate(scores)
    first = stats.quantile_test(scores, q=1, alternative="less")
    second = stats.quantile_test(scores, q=-1, alternative="greater")
    assert result.pvalues == pytest.approx((first.pvalue, second.pvalue))
    assert (result.statistic, result.count) == ((scores >= 0).sum(), 40)
    for level in 0.5, 0.95, 0.999:
        assert result.confidence_interval(level) == stats.quantile_test(scores).confidence_interval(
            level
        )


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        (stats.t(0.5, scale=50), True),
        (stats.expon(-np.log(2)), True),
        (stats.randint(-1, 2), False),
    ],
    ids=["far heavier", "skewed", "atoms"],
)
def test_the_sign_test_needs_only_a_median_of_zero(law, exact):
    test = es.MajorityTest(LINE, es.Gaussian(0.01))
    results = [test.evaluate(1 + xi) for xi in law.rvs((600, 12), random_state=0)]
    low, high = np.transpose([result.confidence_interval(0.8) for result in results])
    check = assert_rate if exact else assert_at_most
    check([result.pvalues[0] <= 0.2 for result in results], stats.binom.cdf(4, 12, 0.5))
    check((low > 1) | (high < 1), 2 * stats.binom.cdf(3, 12, 0.5))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(angle=st.floats(0, 6), shift=st.floats(-1e6, 1e6))
def test_a_tie_on_a_supporting_hyperplane_survives_rounding(angle, shift):
    points = shift + np.array([[np.cos(angle), np.sin(angle)], [0.1, 0.2]])
    sep = es.separate(*map(es.Point, points))
    for truth, x in enumerate(points):
        assert es.MajorityTest(sep, es.Gaussian()).evaluate([x] * 30).pvalues[truth] == 1
        assert es.SingleObservationTest(sep, es.Gaussian(0)).evaluate(x).pvalues[truth] == 1


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float16"])
def test_a_tie_survives_storage_in_low_precision(dtype):
    """In single precision 1.3 is stored as 1.29999995, which is outside the first set."""
    sep = es.separate(es.Box([1.3, -1], [2, 1]), es.Box([0, -1], [1.1, 1]))
    test = es.MajorityTest(sep, es.Gaussian())
    for truth, edge in enumerate([1.3, 1.1]):
        table = pd.DataFrame({"east": [edge] * 30, "north": 0.5})
        assert test.evaluate(table.astype({"east": dtype})).pvalues[truth] == 1
        assert test.evaluate(table.to_numpy(dtype.lower())).pvalues[truth] == 1
    assert test.evaluate((table + 0.1).astype(dtype)).pvalues == pytest.approx([0.5**30] * 2)


@pytest.mark.parametrize(("centre", "delta", "scale"), [(1e12, 0.01, 0.01), (0, 1e10, 1)])
def test_distinct_scores_stay_distinct_among_large_numbers(centre, delta, scale):
    sep = es.separate(es.Point([centre + delta]), es.Point([centre - delta]))
    test, single = (
        make(sep, es.Gaussian(scale)) for make in (es.MajorityTest, es.SingleObservationTest)
    )
    x = sep.x1[0] - scale  # just outside the first set
    samples = x + es.Gaussian(scale).sample((300, 41), rng=0)
    results = [test.evaluate(sample) for sample in samples]
    low, high = np.transpose([result.confidence_interval() for result in results])
    assert_at_most((low > x - sep.c) | (high < x - sep.c), 0.05)
    assert_at_least([result.pvalues[0] <= 0.05 for result in results], 0.95)
    assert single.evaluate(x - scale).pvalues[0] == pytest.approx(stats.norm.sf(2), rel=0.05)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    tenths=st.lists(st.integers(-2, 10), min_size=1, max_size=12),
    baseline=st.sampled_from([0, 100, 1e4, 1e6]),
    name=st.sampled_from(["MajorityTest", "PotentialTest", "SequentialTest"]),
)
def test_subtracting_a_baseline_gives_the_answers_of_exact_arithmetic(tenths, baseline, name):
    a = baseline + 0.5 * np.arange(len(tenths))
    make, rounded = getattr(es, name), np.round(a + np.array(tenths) / 10, 1) - a
    exact = make(es.separate(es.Point([8]), es.Point([0])), es.Gaussian(3)).evaluate(tenths)
    found = make(es.separate(es.Point([0.8]), es.Point([0])), es.Gaussian(0.3)).evaluate(rounded)
    assert (found.decision, found.count) == (exact.decision, exact.count)
    assert (found.statistic, *found.pvalues) == pytest.approx((exact.statistic, *exact.pvalues))


@pytest.mark.parametrize("points", [(500, 490), (490, 500)])
def test_the_signals_interval_is_in_the_datas_units_whichever_set_is_first(points):
    sep = es.separate(*(es.Point([x]) for x in points))
    weights = np.round(493 + es.Gaussian().sample(25, rng=0), 1)
    result = es.MajorityTest(sep, es.Gaussian()).evaluate(weights)
    expected = stats.quantile_test(weights).confidence_interval(0.95)
    weights[:] = 0  # the result keeps its own copy
    assert result.signal_interval(0.95) == expected
    assert "signal, 95% interval {:g} to {:g}".format(*expected) in str(result)
    single = es.SingleObservationTest(sep, es.Student(3)).evaluate(493)
    assert single.signal_interval(0.9) == pytest.approx(stats.t.interval(0.9, 3, 493))


def test_a_printed_interval_shows_its_width():
    sep = es.separate(es.Point([1e6 + 1]), es.Point([1e6]))
    result = es.MajorityTest(sep, es.Gaussian()).evaluate(1e6 + np.linspace(0.25, 0.75, 6))
    assert "1000000.25 to 1000000.75" in str(result)


def test_a_signals_interval_needs_one_dimension_and_a_guarantee():
    result = TESTS["majority"].evaluate(np.ones((30, 2)))
    assert "signal" not in str(result)
    with pytest.raises(ValueError, match="one dimension"):
        result.signal_interval()
    with pytest.raises(ValueError, match="SequentialTest"):
        es.SequentialTest(LINE, es.Gaussian()).evaluate([1, 2]).signal_interval()


def test_a_small_sample_has_an_infinite_interval():
    test = es.MajorityTest(LINE, es.Student(1))
    assert test.evaluate(range(5)).confidence_interval() == (-np.inf, np.inf)
    assert test.evaluate(range(6)).confidence_interval() == (0, 5)


def test_a_signal_between_the_sets_rejects_both():
    result = es.MajorityTest(LINE, es.Gaussian()).evaluate(es.Gaussian().sample(100, rng=0))
    assert max(result.pvalues) < 1e-6
    assert "does not show that the other is true" in str(result)


def test_semi_stationary_samples_use_each_observations_own_hyperplanes():
    seps = [es.separate(es.Point([k]), es.Point([-k])) for k in (1, 2, 3, 4)]
    result = es.MajorityTest(seps, es.Student(1)).evaluate([0.9, 1.9, 3])
    assert (result.pvalues, result.noise_pvalue) == ((0.5, 0.125), None)
    test = es.PotentialTest(seps, es.Gaussian(), "linear")
    assert test.evaluate([1, 1]).pvalues[1] == pytest.approx(test.risk(2) * np.exp(-3))
    with pytest.raises(ValueError, match="sample holds 5"):
        test.evaluate([1] * 5)


def test_one_observation_reports_the_declared_tail():
    test = es.SingleObservationTest(PLANE, es.Student(3), risk1=0.2)
    result, delta = test.evaluate(pd.Series(PLANE.x1 + 2 * PLANE.h)), PLANE.delta
    assert (result.decision, result.count) == (1, 1)
    assert result.statistic == pytest.approx(delta + 2)
    # Not the tail at −2, which a smaller noise of the family would make invalid.
    assert result.pvalues == pytest.approx((1, stats.t.sf(2 * delta + 2, 3)))
    assert result.confidence_interval(0.9) == pytest.approx(stats.t.interval(0.9, 3, delta + 2))
    on_the_boundary = PLANE.x1 + (test.threshold - delta) * PLANE.h
    assert test.evaluate([on_the_boundary]).pvalues[0] == pytest.approx(0.2)
    with pytest.raises(ValueError, match="sample must be one observation"):
        test.evaluate(np.ones((2, 2)))


@pytest.mark.parametrize(
    ("test", "reason"),
    [
        (TESTS["linear"], "PotentialTest may be skewed"),
        (TESTS["means"], "MajorityOfMeansTest may be skewed"),
        (TESTS["sequential"], "SequentialTest"),
        (es.MajorityTest([PLANE] * 30, es.Student(1)), "sep is a list"),
    ],
)
def test_an_interval_without_a_guarantee_is_refused(test, reason):
    result = test.evaluate(np.ones((30, 2)))
    assert "interval" not in str(result)
    with pytest.raises(ValueError, match=reason):
        result.confidence_interval(0.95)


@every
def test_a_dataframe_gives_a_frozen_result_that_pickles(test):
    omega = PLANE.x1 + test.noise.sample(30, 2, rng=1)
    result = test.evaluate(pd.DataFrame(omega, index=pd.date_range("2020", periods=30)))
    assert result == test.evaluate(omega) == pickle.loads(pickle.dumps(result))
    assert max(map(len, repr(result).splitlines())) <= 40
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.decision = 2


def test_a_one_dimensional_test_takes_a_series():
    y = pd.Series([0.5, -2, 1.5], index=[7, 8, 9])
    test, single = (
        es.MajorityTest(LINE, es.Student(1)),
        es.SingleObservationTest(LINE, es.Student(1)),
    )
    assert (test.decide(y), test.decide(-y)) == (1, 2)
    assert test.evaluate(y) == test.evaluate(y.to_frame())
    assert single.decide(y).tolist() == [1, 2, 1]
    assert single.decide([-2.0]).tolist() == single.evaluate(-2.0).decision == 2


@every
def test_bad_input_is_named(test):
    words = pd.DataFrame({"a": ["x"] * 30, "b": 1})
    for sample in 1, [], np.ones(30), np.ones((30, 3)), np.ones((2, 30, 2)), [[np.nan, 0]], words:
        with pytest.raises(ValueError, match="sample"):
            test.evaluate(sample)
    with pytest.raises(ValueError, match="confidence_level"):
        test.evaluate(np.ones((30, 2))).confidence_interval(95)


@pytest.mark.parametrize(
    "noise", [es.Student(1), es.Gaussian(), es.SubGaussian(), es.BoundedCovariance()], ids=repr
)
def test_false_warnings_are_rare_and_true_ones_common(noise):
    xi = noise.sample((800, 30), rng=0)
    pvalues = np.array([check_noise(7 + row, noise) for row in xi])
    for level in 0.01, 0.3:
        assert_at_most(pvalues <= level, level)
    assert_at_least([check_noise(8 * row, noise) <= 0.01 for row in xi[:100]], 0.8)


@pytest.mark.parametrize("K", [1, 2, 30, 1000])
def test_the_noise_pvalue_is_at_least_fishers_about_any_constant(K):
    scores = 1.2 * stats.t.rvs(3, size=K, random_state=K)
    tails = 2 * stats.t.sf(abs(scores - np.linspace(-2, 2, 41)[:, None]), 3)
    fisher = stats.combine_pvalues(tails, axis=1).pvalue.max()
    assert fisher <= check_noise(scores, es.Student(3))


@pytest.mark.parametrize(("K", "power"), [(19, 0.5), (59, 0.95)])
def test_independent_cauchy_coordinates_draw_the_warning(K, power):
    sep = es.separate(es.Point(np.full(16, 0.25)), es.Point(np.full(16, -0.25)))
    test, rng = es.MajorityTest(sep, es.Student(1)), np.random.default_rng(0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = [test.evaluate(sep.x1 + xi) for xi in rng.standard_cauchy((300, K, 16))]
    warned = [result.noise_pvalue <= 0.01 for result in results]
    assert_at_least(warned, power)
    assert len(caught) == sum(warned)
    assert caught[0].filename == __file__ and "Student(nu=1" in str(caught[0].message)
    assert "noise too heavy" in str(results[warned.index(True)])


@every
def test_no_noise_allows_only_constant_scores(test):
    zero = 0 * test.noise
    assert (check_noise(np.ones(9), zero), check_noise(np.arange(9.0), zero)) == (1, 0)
