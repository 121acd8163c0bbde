import numpy as np
import pytest
from scipy import signal, stats

import eucsep as es
from tests.binomial import assert_at_most, assert_rate
from tests.sequential.plants import SWING, oscillator, trend

METHODS = ["scheme2", "joint"]
FAINT = [es.Source(es.Gaussian(1e-13), output=np.eye(2))]
SENSOR = es.Source(es.Gaussian(), output=1)


def rho(model, method="scheme2", horizon=6):
    return es.design(model, horizon, "step", 0.05, method).rho["step"]


def test_a_state_space_model_follows_scipy():
    rng = np.random.default_rng(0)
    system = signal.StateSpace(SWING, *rng.standard_normal((3, 2, 2)), dt=0.1)
    u, start = rng.standard_normal((300, 2)), [3, -1]
    y = es.LinearSystem.from_statespace(system, sources=FAINT).simulate(
        300, u, initial=start, rng=0
    )
    np.testing.assert_allclose(y, signal.dlsim(system, u, x0=start)[1], atol=1e-10)
    with pytest.raises(ValueError, match="to_discrete"):
        es.LinearSystem.from_statespace(signal.StateSpace(-1, 1, 1, 0), sources=[SENSOR])


def test_the_advice_for_a_discrete_transfer_function_works():
    lag, faint = signal.TransferFunction(1, [1, -0.5], dt=1), es.Source(es.Gaussian(0), output=1)
    with pytest.raises(ValueError, match=r"transfer function with its to_ss\(\)"):
        es.LinearSystem.from_statespace(lag, sources=[faint])
    y = es.LinearSystem.from_statespace(lag.to_ss(), sources=[faint]).simulate(4, shape="step")
    np.testing.assert_allclose(y, [0, 1, 1.5, 1.75])


@pytest.mark.parametrize("shape", ["pulse", "step"])
def test_simulate_takes_the_names_of_rho(shape):
    model, change = oscillator(B=np.eye(2)), {"onset": 2, "rng": 0}
    names = es.design(model, 5, shape, method="scheme2").rho
    for name, sizes in zip(names, 3 * np.eye(2), strict=True):
        y = model.simulate(5, shape=name, magnitude=3, **change)
        np.testing.assert_array_equal(y, model.simulate(5, shape=shape, magnitude=sizes, **change))
    with pytest.raises(ValueError, match=r"^shape must be"):
        model.simulate(5, shape=f"{shape}[2]")
    with pytest.raises(ValueError, match=r"^magnitude must be one number"):
        model.simulate(5, shape=f"{shape}[0]", magnitude=[1, 2])


@pytest.mark.parametrize(("horizon", "size"), [(5, 10**15), (5, 10**400), (10**15, None)])
def test_a_simulation_beyond_any_memory_is_refused(horizon, size):
    with pytest.raises(ValueError, match=f"^size={size} and horizon={horizon} ask"):
        oscillator().simulate(horizon, size=size)


def test_time_varying_matrices_follow_the_recursion():
    rng = np.random.default_rng(0)
    (A, B, C, D), u = rng.uniform(-0.6, 0.6, (4, 300, 2, 2)), rng.standard_normal((300, 2))
    x, expected = np.array([1.0, 2.0]), []
    model = es.LinearSystem(A, B, C, D, sources=FAINT)
    y = model.simulate(300, u, initial=x, rng=0)
    for t in range(300):
        x = A[t] @ x + B[t] @ u[t]
        expected.append(C[t] @ x + D[t] @ u[t])
    np.testing.assert_allclose(y, expected, atol=1e-10)
    with pytest.raises(ValueError, match="the model has 300 times"):
        model.simulate(301)
    with pytest.raises(ValueError, match="same at all times"):
        es.design(model, 100, window=5)


@pytest.mark.parametrize(("independent", "spread"), [(False, 2), (True, 4)])
def test_the_scale_is_shared_over_time_unless_independent(independent, spread):
    """Four Cauchy draws add up to scale 2 if they share their scale, and to scale 4 if not."""
    model = es.LinearSystem(1, 1, 1, sources=es.Source(es.Student(1), 1), independent=independent)
    assert_rate(model.simulate(4, size=20_000, rng=0)[:, -1] > 5, stats.cauchy.sf(5 / spread))


def test_the_trend_model_is_one_such_system():
    model = es.LinearSystem(1, 1, 1, sources=[es.Source(es.Student(3), state=1), SENSOR])
    np.testing.assert_allclose(rho(model), rho(trend()))


@pytest.mark.parametrize("method", METHODS)
def test_the_initial_state_masks_as_many_times_as_it_has_entries(method):
    model = es.LinearSystem(np.eye(3) + np.eye(3, k=1), [0, 0, 1], [1, 0, 0], sources=[SENSOR])
    detector = es.design(model, 6, "step", method=method)
    assert np.isfinite(detector.rho["step"]).any(axis=1).tolist() == [False] * 3 + [True] * 3
    wild = 1e6 * np.random.default_rng(0).standard_normal((100, 6))
    assert not detector.alarms(wild)[:, :3].any()
    with pytest.raises(ValueError, match="masks them all"):
        es.design(model, 3, method=method)


@pytest.mark.parametrize("hidden", [0.5, 1.5])
def test_an_unobservable_state_costs_nothing_in_any_coordinates(hidden):
    def model(A, B, C):
        return es.LinearSystem(A, B, C, sources=[es.Source(es.Student(3), state=B), SENSOR])

    T = np.array([[1.0, 2.0], [-0.5, 3.0]])
    A, B, C = np.array([[0.9, 0], [1, hidden]]), np.array([1.0, 1.0]), np.array([1.0, 0.0])
    expected = rho(model(0.9, 1, 1))
    np.testing.assert_allclose(rho(model(A, B, C)), expected)
    inverse = np.linalg.inv(T)
    np.testing.assert_allclose(rho(model(T @ A @ inverse, T @ B, C @ inverse)), expected)


def test_an_input_that_never_reaches_the_output_is_never_detected():
    model = es.LinearSystem(0.5 * np.eye(2), np.eye(2), [1, 0], sources=[SENSOR])
    tables = es.design(model, 5, "step").rho
    assert np.isfinite(tables["step[0]"]).any() and np.isinf(tables["step[1]"]).all()


@pytest.mark.parametrize("method", METHODS)
def test_an_unstable_system_is_answered_rightly_up_to_its_refusal(method):
    """x_t − 2 x_{t−1} = u_t + ξ_t is observed exactly, so the growth must not matter at all."""
    doubling, walk = (
        es.LinearSystem(a, 1, 1, sources=[es.Source(es.Gaussian(), state=1)]) for a in (2, 1)
    )
    tolerance = 1e-3 if method == "scheme2" else 0.05
    np.testing.assert_allclose(rho(doubling, method, 26), rho(walk, method, 26), tolerance)
    for horizon in (30, 400):
        with pytest.raises(ValueError, match="unstable"):
            rho(doubling, method, horizon)
    with pytest.raises(ValueError, match="overflows"):
        doubling.simulate(2000, rng=0)


def test_one_unstable_output_beside_a_stable_one():
    model = oscillator(A=np.diag([0.5, 3.0]), B=[1, 1])
    detector = es.design(model, 17, "step", 0.1, "scheme2")
    early = es.design(model, 5, "step", method="scheme2", budget=[0.001] * 5).rho["step"]
    late = es.design(model, 17, "step", method="scheme2", budget=[0.001] * 17).rho["step"]
    np.testing.assert_allclose(late[:5, :5], early, rtol=1e-6)
    size = detector.rho["step"][16, 10]
    y = model.simulate(17, shape="step", onset=10, magnitude=size, size=5000, initial=9, rng=0)
    assert_at_most(detector.alarms(y)[:, :10].any(axis=1), 0.1)
    assert_at_most(~detector.alarms(y)[:, 16], 0.1)


def test_growth_is_noticed_in_a_state_with_small_units():
    model = es.LinearSystem(np.diag([0.5, 2]), [1, 1e12], [1, 1e-12], sources=[SENSOR])
    with pytest.raises(ValueError, match=r"unstable.*closed loop"):
        es.design(model, 50)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "sources",
    [
        [es.Source(es.Student(3), state=[0, 1])],
        [es.Source(es.Gaussian(), output=[1, 1])],
        [es.Source(es.Gaussian(0), output=np.eye(2))],
        [],
    ],
)
def test_a_noise_matrix_without_full_row_rank_is_refused(sources, method):
    with pytest.raises(ValueError, match="full row rank"):
        rho(es.LinearSystem(SWING, [0, 1], np.eye(2), sources=sources), method)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_the_units_of_each_output_state_and_noise_do_not_matter(unit):
    def model(sensor=1.0, state=1.0, gust=1.0):
        T = np.diag([1, state])
        sources = [
            es.Source(es.Student(3, scale=0.5 * gust), state=T @ [0, 1 / gust]),
            es.Source(es.Gaussian(0.3), output=[1, 0]),
            es.Source(es.Gaussian(0.2 * sensor), output=[0, 1]),
        ]
        back = np.linalg.inv(T)
        return es.LinearSystem(T @ SWING @ back, T[1], np.diag([1, sensor]) @ back, sources=sources)

    for change in ("sensor", "state", "gust"):
        np.testing.assert_allclose(
            rho(model(**{change: unit}), horizon=4), rho(model(), horizon=4), 1e-4
        )


def test_a_noise_without_a_scale_of_its_own():
    spiky = es.mixture([es.Gaussian(1), es.Gaussian(5)], [0.9, 0.1])
    model = es.LinearSystem(0.9, 1, 1, sources=[es.Source(spiky, state=1), SENSOR])
    detector = es.design(model, 5, "step", 0.1, "scheme2")
    assert_at_most(detector.alarms(model.simulate(5, size=20_000, rng=0)).any(axis=1), 0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": np.ones((2, 3))}, "A must be a matrix of shape"),
        ({"B": np.ones(3)}, "B must be a matrix of shape"),
        ({"C": np.ones(3)}, "C must be a matrix of shape"),
        ({"D": np.ones((2, 2))}, "D must be a matrix of shape"),
        ({"A": SWING * np.nan}, "A holds NaN"),
        ({"A": [SWING] * 3, "B": np.ones((4, 2, 1))}, "B has 4 times"),
        ({"sources": [es.Gaussian()]}, r"sources\[0\] must be an es.Source"),
        ({"sources": es.Gaussian()}, r"sources\[0\] must be an es.Source"),
        ({"sources": [es.Source(es.Gaussian())]}, r"give sources\[0\].state"),
        ({"sources": [es.Source(es.Gaussian(), state=1)]}, r"sources\[0\].state must be"),
        ({"independent": "yes"}, "independent must be"),
    ],
)
def test_a_wrong_argument_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        es.LinearSystem(**{"A": SWING, "B": [0, 1], "C": [1, 0], "sources": [SENSOR]} | changes)


@pytest.mark.parametrize(
    "options",
    [
        {"u": [1]},
        {"onset": 5},
        {"magnitude": [1, 2]},
        {"initial": [1]},
        {"matrices": []},
        {"size": 0},
        {"rng": "seed"},
        {"rng": -1},
    ],
)
def test_a_wrong_argument_of_simulate_is_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must"):
        oscillator().simulate(5, shape="step", **options)
