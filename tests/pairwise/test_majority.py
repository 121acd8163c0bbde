import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy import stats

import eucsep as es
from tests.binomial import assert_at_least, assert_rate


def apart(delta):
    return es.separate(es.Point([delta]), es.Point([-delta]))


@pytest.mark.parametrize(("delta", "K"), [(0.1, 1), (0.5, 10), (1, 11), (1, 1600), (300, 101)])
def test_risk_is_the_binomial_tail(delta, K):
    with mpmath.workdps(40):
        p = mpmath.acot(delta) / mpmath.pi
        exact = sum(math.comb(K, k) * p**k * (1 - p) ** (K - k) for k in range(-(-K // 2), K + 1))
    for sep in apart(delta), [apart(delta)] * K:
        found = es.MajorityTest(sep, es.Student(1)).risk(K)
        assert found == pytest.approx(float(exact), rel=1e-10, abs=0)


@pytest.mark.parametrize(("nu", "delta"), [(1, 1e-4), (3, 1e-6)])
def test_huge_sample_sizes_match_the_normal_limit(nu, delta):
    limit = (stats.norm.isf(1e-3) / (2 * stats.t.pdf(0, nu) * delta)) ** 2
    assert es.MajorityTest(apart(delta), es.Student(nu)).sample_size(1e-3) == pytest.approx(limit)


def test_a_sample_beyond_any_integer_type_has_a_risk():
    risk = es.MajorityTest(apart(1e-10), es.Gaussian()).risk(1e20)
    assert risk == pytest.approx(stats.norm.sf(np.sqrt(2 / np.pi)), rel=1e-5)


def test_the_sample_size_is_the_first_odd_one_that_meets_the_risk():
    test = es.MajorityTest(apart(1), es.Student(1))
    assert [test.sample_size(test.risk(11) * share) for share in (1, 1 - 1e-9)] == [11, 13]


@pytest.mark.parametrize("K", [5, 6])
def test_the_cap_attains_the_bound(K):
    test, xi = es.MajorityTest(apart(1), es.Student(1)), es.Student(1).sample((10**5, K), 1, rng=0)
    assert_rate(test.decide(xi - 1) == 1, test.risk(K))
    assert_rate(test.decide(xi + 1) == 2, stats.binom.sf(K // 2, K, 0.25))  # ties go its way


@pytest.mark.parametrize(
    ("sample", "counts"),
    [([1] * 10 + [0] * 6 + [-1] * 3, "0 scores favour H1, 9 favour H2 and 10"), ([2, 0], "0 are")],
)
def test_a_decision_that_rests_on_ties_draws_a_warning(sample, counts):
    for points in (2, 0), (0, 2):
        test = es.MajorityTest(es.separate(*(es.Point([x]) for x in points)), es.Gaussian())
        with pytest.warns(UserWarning, match="ties decide") as caught:
            assert test.evaluate(sample).decision == 1
        assert caught[0].filename == __file__
        assert points == (0, 2) or counts in str(caught[0].message)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("sign", "decision"), [(1, 1), (-1, 2)])
def test_ties_that_change_nothing_draw_no_warning(sign, decision):
    sample = sign * np.array([1, 1, 1, 1, 0, 0, -1])
    assert es.MajorityTest(apart(1), es.Gaussian()).evaluate(sample).decision == decision


def test_skewed_noise_breaks_it():
    test = es.MajorityTest(apart(0.2), es.Gaussian())
    xi = es.BoundedCovariance().sample((2000, 101), 1, rng=0)
    assert_at_least(test.decide(0.2 + xi) == 2, 10 * test.risk(101))


def test_semi_stationary_risk_is_poisson_binomial():
    seps = [es.separate(es.Point([k, 1]), es.Point([0, -k / 2])) for k in range(6)]
    noises = [es.Student(1), es.Laplace(2), es.Gaussian(3)] * 2
    errors = np.array([noise.sf(sep.delta) for sep, noise in zip(seps, noises, strict=True)])
    test = es.MajorityTest(seps, noises)
    for K in range(1, 7):
        votes = [v for v in itertools.product([0, 1], repeat=K) if 2 * sum(v) >= K]
        exact = np.where(votes, errors[:K], 1 - errors[:K]).prod(axis=1).sum()
        assert test.risk(K) == pytest.approx(exact)
    omega = np.stack([seps[k].x2 + noises[k].sample(50_000, 2, rng=k) for k in range(6)], axis=1)
    assert_rate(test.decide(omega) == 1, test.risk(6))
    assert_rate(test.decide(omega[:, :3]) == 1, test.risk(3))
    assert test.sample_size(test.risk(3)) == 3
    assert test.sample_size(test.risk(3) * (1 - 1e-9)) == 5


def test_semi_stationary_limits_are_named():
    noise, flat = es.Student(1), es.separate(es.Point([1, 1]), es.Point([0, 0]))
    test = es.MajorityTest([apart(1)] * 3, noise)
    for call, reason in [
        (lambda: test.risk(4), "K must be at most 3"),
        (lambda: test.sample_size(1e-3), "out of reach"),
        (lambda: test.decide(np.ones((4, 1))), "omega holds 4"),
        (lambda: es.MajorityTest([apart(1)] * 3, [noise] * 2), "lengths"),
        (lambda: es.MajorityTest([], noise), "lengths"),
        (lambda: es.MajorityTest([apart(1), flat], noise), "dimension"),
        (lambda: es.MajorityTest(apart(1e-12), noise).sample_size(0.1), "too small"),
    ]:
        with pytest.raises(ValueError, match=reason):
            call()
