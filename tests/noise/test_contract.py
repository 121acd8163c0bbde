"""What every family promises, checked for every kind of family."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from eucsep.noise import (
    BoundedCovariance,
    EvenDensity,
    Gaussian,
    Laplace,
    ScaleMixture,
    Student,
    SubGaussian,
    SubSpherical,
    linear_image,
    mixture,
    union,
)
from tests.binomial import assert_at_least, assert_at_most, assert_rate

MIXTURES = [
    Gaussian(2),
    Student(0.5),
    Student(6, 0.1),
    Student(math.inf),
    Laplace(3),
    ScaleMixture(stats.lognorm(1), 2),
    ScaleMixture(stats.geom(0.3)),
    Student(3) + Gaussian(),
    Student(5) + Laplace() + Gaussian(2),
    mixture([Gaussian(), Student(5, 3)], [0.9, 0.1]),
]
FAMILIES = [
    *MIXTURES,
    EvenDensity(stats.logistic(), 2),
    EvenDensity(stats.uniform(-1, 2)),
    EvenDensity(stats.triang(0.5, -1, 2)) + Gaussian(),
    mixture([EvenDensity(stats.logistic()), Laplace()], [0.5, 0.5]),
    union([Gaussian(2), Student(3)]),
]
NOISES = [*FAMILIES, SubGaussian(2), BoundedCovariance(2)]
ZEROS = [Gaussian(0), Student(1, 0), Laplace(0), ScaleMixture(stats.expon(), 0)]


def every(noises):
    return pytest.mark.parametrize("noise", noises, ids=repr)


@every(NOISES)
def test_is_an_immutable_value(noise):
    copy = pickle.loads(pickle.dumps(noise))
    assert repr(copy) == repr(noise) and "0x" not in repr(noise)
    assert_array_equal(copy.sample(3, rng=1), noise.sample(3, rng=np.random.default_rng(1)))
    assert {noise: 1}[1 * noise] and noise != 2 * noise
    with pytest.raises(AttributeError, match="immutable"):
        noise.scale = 3


@every(NOISES + ZEROS)
def test_sample_shapes(noise):
    assert noise.sample(4).shape == (4,)
    assert noise.sample((2, 3), 1).shape == (2, 3, 1)
    assert noise.sample((), 3).shape == (3,)
    assert noise.sample(0, 3).shape == (0, 3)
    assert noise.sample(1e1, matrix=np.eye(2)).shape == (10, 2)


@every(NOISES)
def test_scaling_and_adding_nothing(noise):
    assert_allclose((np.float64(3) * noise).sample(5, 2, rng=0), 3 * noise.sample(5, 2, rng=0))
    assert_allclose((noise * 3).variance, 9 * noise.variance)
    assert noise + Student(1, 0) is Gaussian(0) + noise is sum([noise]) is noise
    assert (0 * noise).is_zero and not noise.is_zero


@every([noise for noise in NOISES if noise.variance < math.inf])
def test_variance_bounds_the_sample(noise):
    assert 0.5 < noise.sample(100_000, rng=0).var() / noise.variance < 1.1


@every(FAMILIES)
def test_conventions_of_scipy(noise):
    assert_array_equal(noise.sf([-np.inf, 0, np.inf, np.nan]), [1, 0.5, 0, np.nan])
    assert_array_equal(noise.pdf([-np.inf, np.inf, np.nan]), [0, 0, np.nan])
    assert_array_equal(noise.isf([0.5, -0.1, 1.1, np.nan]), [0, np.nan, np.nan, np.nan])
    assert noise.isf(0) == -noise.isf(1) >= noise.isf(1e-9)
    p = np.array([[1e-9, 0.01], [0.4999, 0.9]])
    x = noise.isf(p)
    assert_allclose(noise.sf(x), p, rtol=1e-6)
    assert_allclose(noise.sf(-x), 1 - p)
    assert_allclose(noise.logsf(x), np.log(p), rtol=1e-6)
    assert_array_equal(noise.cdf([-np.inf, 0, np.inf, np.nan]), [0, 0.5, 1, np.nan])
    assert_allclose(noise.cdf(noise.ppf(p)), p, rtol=1e-6)
    for method in (noise.pdf, noise.cdf, noise.sf, noise.logsf, noise.ppf, noise.isf):
        assert isinstance(method(0.25), float) and method([]).shape == (0,)


@every(
    [
        *FAMILIES,
        linear_image(Student(3), [[0.3, 0.4], [0, 0.1]]),
        linear_image(Student(3), np.eye(2)),
        mixture([union([Gaussian(2), Student(1, 0.3)]), Laplace(0.1)], [0.9, 0.1]),
    ]
)
def test_rvs_has_the_law_that_cdf_describes(noise):
    """Also where `sample` draws vectors, or a member with a lighter tail than γ."""
    draws = noise.rvs(size=(100, 200), random_state=0)
    assert draws.shape == (100, 200)
    for p in (0.02, 0.2, 0.9):
        assert_rate(draws.ravel() <= noise.ppf(p), p)
    assert isinstance(noise.rvs(), float) and noise.rvs(0).shape == (0,)
    assert_array_equal(noise.rvs(3, 1), noise.rvs(3, rng=np.random.default_rng(1)))
    legacy = np.random.RandomState(0)
    assert_array_equal(noise.rvs(3, legacy), first := noise.rvs(3, np.random.RandomState(0)))
    assert (noise.rvs(3, legacy) != first).all()


def test_student_agrees_with_scipy():
    ours, theirs = Student(2.5, 3), stats.t(2.5, scale=3)
    assert_allclose(ours.cdf([-1e6, -2, 5]), theirs.cdf([-1e6, -2, 5]), rtol=1e-12)
    assert_allclose(ours.ppf([0, 1e-9, 0.3, 0.99, 1]), theirs.ppf([0, 1e-9, 0.3, 0.99, 1]))


@every(FAMILIES)
def test_density_is_the_slope_of_the_tail(noise):
    x = noise.isf([0.4, 0.1, 1e-4])
    slope = (noise.sf(x * (1 - 1e-5)) - noise.sf(x * (1 + 1e-5))) / (2e-5 * x)
    assert_allclose(noise.pdf(-x), slope, rtol=1e-5)


@every(FAMILIES)
def test_half_spaces_obey_the_bound_and_the_cap_attains_it(noise):
    """Definition 2.1, A and B."""
    e, x = np.array([2, -1, 2]) / 3, noise.isf(0.05)
    beyond = noise.sample(100_000, 3, rng=0) @ e >= x
    (assert_rate if noise.has_cap else assert_at_most)(beyond, 0.05)
    assert_at_least(beyond, 0.001)


@every(MIXTURES)
def test_matrix_parameter(noise):
    u, v, w = np.array([[2, -1, 2], [2, 2, -1], [-1, 2, 2]]) / 3
    draws = noise.sample(50_000, 3, matrix=np.outer(u, u) + np.outer(v, v) / 4, rng=1)
    assert_rate(draws @ u >= noise.isf(0.05), 0.05)
    assert_rate(draws @ v >= noise.isf(0.05) / 2, 0.05)
    assert (np.abs(draws @ w) <= 1e-12 * np.linalg.norm(draws, axis=1)).all()


@every(MIXTURES)
def test_nodes_draws_and_tail_of_z_agree(noise):
    z, weights = noise.mixing_nodes()
    assert (weights > 0).all() and math.isclose(weights.sum(), 1)
    x = noise.isf([0.1, 1e-16])
    assert_allclose(stats.norm.sf(x[:, None] / np.sqrt(z)) @ weights, [0.1, 1e-16], rtol=1e-7)
    draws = noise.mixing_sample(50_000, np.random.default_rng(2))
    assert noise.is_gaussian == (np.ptp(draws) == 0)
    level = 1.01 * np.quantile(draws, 0.9)
    assert_at_most(draws > level, noise.mixing_sf(level))


@every([noise for noise in MIXTURES if "+" not in repr(noise)])
def test_the_tail_of_z_is_exact_unless_z_is_a_sum(noise):
    draws = noise.mixing_sample(100_000, np.random.default_rng(2))
    level = 1.01 * np.quantile(draws, 0.95)
    assert_rate(draws > level, noise.mixing_sf(level))


def test_the_tail_of_a_sum_of_z_is_bounded_from_above():
    z = np.array([0, 9, 10, 15, 30, 100])
    exact = stats.gamma(2, loc=9, scale=2).sf(z)
    assert ((Laplace() + Laplace() + Gaussian(3)).mixing_sf(z) >= exact).all()


def test_variances_in_closed_form():
    assert (Student(3, 2).variance, Laplace(3).variance, Gaussian(2).variance) == (12, 18, 4)


def test_independent_heavy_coordinates_are_outside_the_family():
    cauchy, e = Student(1), np.full(16, 0.25)
    assert_rate(cauchy.sample(50_000, 16, rng=0) @ e >= cauchy.isf(0.01), 0.01)
    assert_rate(cauchy.sample((50_000, 16), rng=0) @ e >= cauchy.isf(0.01), cauchy.sf(31.82 / 4))


@every([*ZEROS, EvenDensity(stats.norm(), 0)])
def test_scale_zero_is_the_point_mass(noise):
    assert noise.is_zero and noise.variance == 0 and not noise.sample(5, 2).any()
    assert_array_equal(noise.sf([-1, 0, 1]), [1, 0, 0])
    assert_array_equal(noise.cdf([-1, 0, 1]), [0, 1, 1])
    assert_array_equal([noise.isf([1e-9, 0.5, 0.9]), noise.ppf([1e-9, 0.5, 0.9]), noise.rvs(3)], 0)
    assert_array_equal(noise.pdf([0, 1]), [np.inf, 0])


def test_moment_families_are_not_sub_spherical():
    assert not isinstance(SubGaussian(), SubSpherical)
    assert not isinstance(BoundedCovariance(), SubSpherical)


@every([SubGaussian(), BoundedCovariance()])
def test_a_bound_on_moments_refuses_to_be_a_distribution(noise):
    for name in ("pdf", "cdf", "sf", "logsf", "ppf", "isf", "rvs"):
        with pytest.raises(AttributeError, match=f"{type(noise).__name__}.* has no {name}: it"):
            getattr(noise, name)
    assert not hasattr(noise, "nu")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Student(0), "nu"),
        (lambda: Student(math.nan), "nu"),
        (lambda: Student("3"), "nu"),
        (lambda: Gaussian(-1), "scale"),
        (lambda: Laplace(math.inf), "scale"),
        (lambda: math.nan * Laplace(), "factor"),
        (lambda: Gaussian().sf("far"), "x must"),
        (lambda: Gaussian().cdf("far"), "x must"),
        (lambda: Gaussian().rvs(2.5), "size"),
        (lambda: Gaussian().rvs(2, 0, rng=0), "not both"),
        (lambda: Gaussian().rvs(2, random_state="a"), "^random_state must"),
        (lambda: Gaussian().rvs(2, rng=-1), "^rng must"),
        (lambda: Gaussian().sample(2, rng=0.5), "^rng must"),
        (lambda: Gaussian().rvs(10**30), "^size .* too large"),
        (lambda: Gaussian().sample((10**9, 10**8)), "^size .* too large"),
        (lambda: Gaussian().sample(2, 10**17), "^size 2 in dimension .* too large"),
        (lambda: EvenDensity(stats.Normal()), r"^gamma must .* as in stats\.norm\("),
        (lambda: ScaleMixture(stats.Uniform(a=1, b=2)), r"^z must .* stats\.gamma\("),
        (lambda: Gaussian().sample(-1), "size"),
        (lambda: Gaussian().sample(2.5), "size"),
        (lambda: Gaussian().sample(1, 0), "dim"),
        (lambda: Gaussian().sample(1, 3, matrix=np.eye(2)), "matrix must have shape"),
        (lambda: Gaussian().sample(1, matrix=[[1, 0.1], [0, 1]]), "symmetric"),
        (lambda: Gaussian().sample(1, matrix=[[1, 0.1], [0.1, 1]]), "between 0 and the identity"),
        (lambda: Gaussian().sample(1, matrix=[[-0.1]]), "between 0 and the identity"),
        (lambda: ScaleMixture(3), "z must be one frozen"),
        (lambda: ScaleMixture(stats.gamma), "z must be one frozen"),
        (lambda: ScaleMixture(stats.gamma(-1)), "z must be one frozen"),
        (lambda: ScaleMixture(stats.gamma([1, 2])), "z must be one frozen"),
        (lambda: ScaleMixture(stats.norm(50)), "positive"),
        (lambda: ScaleMixture(stats.poisson(3)), "positive"),
        (lambda: EvenDensity(stats.norm(0.001)), "even"),
        (lambda: EvenDensity(stats.gumbel_r(math.log(math.log(2)))), "even"),
        (lambda: EvenDensity(stats.dlaplace(1)), "discrete"),
        (lambda: EvenDensity(stats.dgamma(2)), "positive around 0"),
        (lambda: EvenDensity(stats.uniform(-1, 2), completely_monotone=True), "nice"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
