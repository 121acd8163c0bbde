"""The two bounds of the chapter on the minimax test, whose code is the chapter's own."""

from functools import cache
from pathlib import Path
from types import SimpleNamespace

import nbformat
import numpy as np
import pytest
from scipy import optimize, stats

from tests.binomial import assert_rate

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "minimax.ipynb"
SOURCE = {cell.id: cell.source for cell in nbformat.read(NOTEBOOK, as_version=4).cells}


@pytest.fixture(scope="module")
def chapter():
    names = {}
    cells = ["parameters", "setting", "lighter-noise"]
    cells += ["lower-code", "convolving-code", "upper-code", "recursing-code"]
    exec(SOURCE["imports"].replace("plots.style()", ""), names)
    for cell in [*cells, "against-binomial", "worst-code", "search"]:
        exec(SOURCE[cell].replace("100_000  #", "20_000  #"), names)
    return SimpleNamespace(**names)


@pytest.mark.parametrize("nu", [0.3, 1, 3, 30])
def test_exponential_tails_are_in_the_family_from_the_least_knee_on(chapter, nu):
    knee = chapter.least_knee(nu)
    draws = knee * np.linspace(0.5, 5, 1000)
    assert (chapter.pull_in(draws, knee, nu) <= draws * (1 + 1e-12)).all()
    assert (chapter.pull_in(draws, 0.9 * knee, nu) > draws).any()


@pytest.mark.parametrize(("nu", "delta"), [(1, 0.1), (1, 0.5), (3, 2), (0.5, 30)])
def test_the_lower_bound_is_just_below_the_best_tests_error(chapter, nu, delta):
    t = chapter.least_knee(nu) + delta
    one, two, *_ = chapter.least_errors(t, nu, delta, stats.t.sf(delta, nu) / 2)
    assert 0.99 <= one / stats.t.sf(delta, nu) <= 1
    # With a symmetric noise, two observations err when their log-likelihood ratios sum below 0.
    omega = delta + chapter.pull_in(stats.t.rvs(nu, size=(200_000, 2), random_state=0), t, nu)
    inner = np.minimum(abs(omega - [[[delta]], [[-delta]]]), t)
    excess = abs(omega - [[[delta]], [[-delta]]]) - inner
    plus, minus = (stats.t.logpdf(inner, nu) - chapter.hazard(t, nu) * excess).sum(axis=-1)
    assert_rate(plus - minus < np.random.default_rng(1).normal(0, 1e-9, len(plus)), two)


@pytest.mark.parametrize(("nu", "delta", "clip"), [(np.inf, 0.2, 1.0), (1, 0.5, 0.5), (2, 1, 3)])
def test_the_recursion_is_a_linear_program_over_the_family(chapter, nu, delta, clip):
    test = chapter.clipped_test(delta, clip, levels=3)
    up, down, _ = chapter.moves(test, nu, delta)
    beyond, tails = np.triu(np.ones((len(up), len(up))))[1:], 2 * stats.t.sf(test.jumps, nu)

    @cache
    def worst(total, left):
        if not left:
            return (1 - np.sign(total)) / 2
        gain = [
            worst(total + u, left - 1) + worst(total + d, left - 1)
            for u, d in zip(up, down, strict=True)
        ]
        return -optimize.linprog(-np.array(gain) / 2, beyond, tails, [np.ones(len(up))], [1]).fun

    assert chapter.worst_risk(test, nu, delta, 4) == pytest.approx(worst(0, 4), rel=1e-5)


def test_the_worst_noise_attains_the_risk(chapter):
    test = chapter.clipped_test(0.3, 1.5)
    xi = chapter.worst_noise(test, 5, 0.3, 20)
    assert_rate(chapter.decide(test.psi, 0.3 + xi) == 2, chapter.worst_risk(test, 5, 0.3, 20))


def test_a_narrow_window_errs_high(chapter):
    test = chapter.clipped_test(0.3, 1)
    *_, narrow = chapter.recursion(test, 3, 0.3, 60, width=1)
    assert narrow[len(narrow) // 2] > chapter.worst_risk(test, 3, 0.3, 60)


@pytest.mark.parametrize(
    ("setting", "sizes"), [((1, 0.5, 0.1), (17, 17, 19)), ((3, 1.5, 0.001), (9, 9, 11))]
)
def test_the_bounds_meet(chapter, setting, sizes):
    assert tuple(chapter.three_sizes(*setting).values())[:3] == sizes


def test_close_sets_need_what_the_least_information_says(chapter):
    names = vars(chapter).copy()
    exec(SOURCE["information"].split("limits = ")[0], names)
    limit = stats.norm.isf(0.1) ** 2 / (names["information"](1) * 0.08**2)
    assert chapter.necessary_size(1, 0.08, 0.1) == pytest.approx(limit, rel=0.01)


def test_too_small_a_delta_is_refused_by_name(chapter):
    with pytest.raises(ValueError, match=r"^delta = 1e-05 is too small"):
        exec(SOURCE["parameter-checks"], vars(chapter) | {"delta": 1e-5})
