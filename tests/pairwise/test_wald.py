import numpy as np
import pytest

import eucsep as es
from tests.binomial import assert_at_most, assert_rate

pytestmark = pytest.mark.filterwarnings("ignore:the scores vary more")


def apart(delta):
    return es.separate(es.Point([delta]), es.Point([-delta]))


@pytest.mark.parametrize(("truth", "x"), [(1, 1), (2, -1)])
def test_both_risks_hold_at_the_cap(truth, x):
    """The odds of a right vote are 3, so two votes ahead err once in 10, where Ville says 9."""
    test = es.SequentialTest(apart(1), es.Student(1), risk=0.112)
    results = [test.evaluate(x + xi) for xi in es.Student(1).sample((1200, 36), rng=truth)]
    assert_rate([result.decision != truth for result in results], 0.1)
    pvalues = np.array([result.pvalues[truth - 1] for result in results])
    assert sorted(set(pvalues)) == pytest.approx([1 / 9, 1 / 3, 1])
    assert_at_most(pvalues < 0.5, 1 / 3)


def test_it_needs_half_the_fixed_sample():
    sep, noise = apart(0.15), es.Student(2.5)
    test, error = es.SequentialTest(sep, noise, risk=0.01), noise.sf(0.15)
    assert es.MajorityTest(sep, noise).sample_size(0.01) == 461
    assert test.threshold / (1 - 2 * error) < 461 / 2
    results = [test.evaluate(0.15 + xi) for xi in noise.sample((700, 1200), rng=0)]
    counts = np.array([result.count for result in results])
    assert counts.mean() + 3 * counts.std() / np.sqrt(len(counts)) < 461 / 2
    assert_at_most([result.decision != 1 for result in results], 0.01)


@pytest.mark.parametrize("risk", [0.4, 0.01, 1e-100])
@pytest.mark.parametrize("noise", [es.Student(0.5), es.Laplace(30), es.Gaussian(0.2)], ids=repr)
def test_the_threshold_is_the_least_that_villes_inequality_allows(noise, risk):
    votes, odds = es.SequentialTest(apart(1), noise, risk).threshold, noise.sf(1) / noise.sf(-1)
    assert odds**votes <= risk < odds ** (votes - 1)


def test_more_rows_never_change_a_decision():
    test = es.SequentialTest(apart(1), es.Student(1), risk=0.05)
    sample = [1, -1, 0, -90, -1, 1, -1, -1, *[5] * 20]
    found = [test.evaluate(sample[:k]) for k in range(1, len(sample) + 1)]
    expected = [(None, k) for k in range(1, 8)] + [(2, 8)] * 21
    assert [(result.decision, result.count) for result in found] == expected
    assert found[-1].statistic == -3
    assert found[-1].pvalues == pytest.approx((1 / 27, 1 / 3))
    assert "none yet" in str(found[0])
    assert "delta = 1 under Student" in repr(test)


BASELINE = 100 + 0.5 * np.arange(20)


@pytest.mark.parametrize(
    ("points", "sample"),
    [
        ((0.8, 0), np.round(BASELINE + 0.4, 1) - BASELINE),
        ((20.3, 20.1), np.full(20, 20.2, dtype="float32")),
        ((1e12 + 0.9, 1e12 + 0.3), np.full(20, 1e12 + 0.6)),
    ],
    ids=["a baseline", "single precision", "large numbers"],
)
def test_round_off_casts_no_vote(points, sample):
    sep = es.separate(*(es.Point([x]) for x in points))
    test = es.SequentialTest(sep, es.Gaussian(0.1))
    assert (sample.astype(float) != sep.c).any()
    result = test.evaluate(sample)
    assert (result.decision, result.statistic, result.pvalues) == (None, 0, (1, 1))
    assert test.evaluate(sample - 0.01).decision == 2


def test_without_noise_one_vote_decides():
    result = es.SequentialTest(apart(1), es.Gaussian(0), risk=1e-9).evaluate([-1, -1])
    assert (result.decision, result.count, result.pvalues) == (2, 1, (0, 1))


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (([apart(1)], es.Student(1)), "sep"),
        ((apart(1), es.SubGaussian()), "sub-spherical"),
        ((apart(1), es.Student(1), 0.5), "risk"),
        ((apart(1e-30), es.Student(1)), "too small"),
    ],
)
def test_bad_input_is_named(arguments, reason):
    with pytest.raises(ValueError, match=reason):
        es.SequentialTest(*arguments)
