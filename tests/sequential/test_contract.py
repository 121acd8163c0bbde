"""What the rules made of linear tests promise, on every kind of problem that they apply to."""

import pickle
from functools import cache
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from scipy.signal import StateSpace

import eucsep as es
from tests.binomial import assert_at_least, assert_at_most
from tests.sequential.plants import SWING, at_least, box, oscillator, steps, trend

D, RISK, PATHS = 5, 0.1, 6000
PAPER = ["scheme1", "scheme2", "aggregated"]
METHODS = [*PAPER, "joint"]


def three_noises(c):
    sources = [
        es.Source(es.Student(3, scale=0.5 * c), state=np.eye(2)),
        es.Source(es.Laplace(0.2 * c), output=[1, -1]),
        es.Source(es.Gaussian(0.3 * c), output=np.eye(2)),
    ]
    return es.LinearSystem(SWING, np.eye(2), np.eye(2), sources=sources)


def delayed(c):
    system = StateSpace(SWING, [[0], [1]], [[1, 0]], [[0]], dt=1)
    sources = [es.Source(es.Student(3, scale=c), state=[0, 1]), es.Source(es.Gaussian(c), output=1)]
    return es.LinearSystem.from_statespace(system, sources=sources)


def scheme(c):
    grow = [np.tril(np.ones((D, D)))[:k] for k in range(1, D + 1)]
    return es.ObservationScheme(grow, [np.eye(D)[:k] for k in range(1, D + 1)], c * es.Student(2))


def own_shapes(c):
    cone = es.Polyhedron(np.eye(D, k=-1) - np.eye(D), -np.eye(D)[0])  # never falls, starts at 1
    dragged = es.Signal("late", at_least(steps(D)[2]), drag=es.Ball(np.zeros(D), 0.5 * c))
    return [es.Signal("rising", cone), dragged, es.Signal("up", steps(D)[1], both_signs=False)]


# Each takes a unit c, and returns a model and the options of its design.
RAYS = {
    "trend": lambda c: (trend(3, c), {}),
    "slope and season": lambda c: (trend(3, c, slope=es.Gaussian(0.1 * c), period=2), {}),
    "two inputs, three noises": lambda c: (three_noises(c), {}),
    "time-varying": lambda c: (oscillator(c, A=[SWING * (1.2 - t / 5) for t in range(D)]), {}),
    "unstable": lambda c: (oscillator(c, A=8 * SWING), {}),
    "state space": lambda c: (delayed(c), {}),
    "observation scheme": lambda c: (scheme(c), {}),
    "a bound that binds": lambda c: (trend(np.inf, c), {"bound": 5 * c}),
}
SETS = {
    "boxes": lambda c: (oscillator(c), {"nuisance": box(D, 3 * c), "drag": box(D, 2 * c)}),
    "lopsided": lambda c: (
        trend(np.inf, c),
        {
            "nuisance": es.Hull(c * np.vstack([np.zeros(D), steps(D)])),
            "drag": es.Box(np.zeros(D), np.full(D, 2 * c)),
            "bound": es.Ball(np.zeros(D), 20 * c),
        },
    ),
    "own shapes": lambda c: (
        oscillator(c),
        {"nuisance": es.Ellipsoid(np.zeros(D), 0.3 * c * steps(D)), "shapes": own_shapes(c)},
    ),
}
CASES = [(name, method) for name in RAYS for method in METHODS]
CASES += [(name, method) for name in SETS for method in PAPER]
everywhere = pytest.mark.parametrize(("name", "method"), CASES)


@cache
def designed(name, method, unit=1.0):
    model, options = (RAYS | SETS)[name](unit)
    return model, es.design(model, D, **{"shapes": "step"} | options, risk=RISK, method=method)


def simulate(model, u=None, size=PATHS, seed=0, **options):
    horizon = () if isinstance(model, es.ObservationScheme) else (D,)
    return model.simulate(*horizon, u, size=size, rng=seed, **options)


def hypotheses(model, options):
    """Each shape's name, column, activation, drag and signs, from the design's arguments alone."""
    if "shapes" in options:
        for signal in options["shapes"]:
            yield signal.name, 0, signal.activation, signal.drag, (1, -1)[: 1 + signal.both_signs]
        return
    for which, unit in enumerate(np.eye(model.inputs)):
        name = "step" if model.inputs == 1 else f"step[{which}]"
        for onset, step in enumerate(steps(D)):
            yield name, onset, np.kron(step, unit), options.get("drag"), (1, -1)


@cache
def attacked(name, method):
    """For each time, its tests' distance past their cut-offs in units of noise: G u − c.

    The inputs' effect is read off simulations. The worst cases below then come from plain cvxpy,
    and owe nothing to the programs that made the design.
    """
    model, detector = designed(name, method)
    noise = simulate(model, size=200).reshape(200, -1)
    moved = [simulate(model, u, size=1) - simulate(model, size=1) for u in np.eye(D * model.inputs)]
    response, found = np.reshape(moved, (len(moved), -1)).T, []
    for time in range(D):
        rows = detector.rule.tests(time + 1).deciders
        spread = np.median(abs(noise[:, : rows.shape[1]] @ rows.T), axis=0)
        found.append((rows @ response[: rows.shape[1]] / spread[:, None], 1 / spread))
    return found


def worst_nuisances(name, method):
    """For each test of the last time, the nuisance that brings it nearest to an alarm."""
    _, options = (RAYS | SETS)[name](1.0)
    if "nuisance" not in options:
        return [None]
    u, worst = cp.Variable(D), []
    for row in attacked(name, method)[-1][0]:
        cp.Problem(cp.Maximize(row @ u), options["nuisance"].constraints(u)).solve(cp.CLARABEL)
        worst.append(u.value)
    return np.unique(np.round(worst, 6), axis=0)


def hardest(name, method):
    """Each time and hypothesis with a finite ρ, and its signal that keeps the tests quietest."""
    (model, options), detector = (RAYS | SETS)[name](1.0), designed(name, method)[1]
    for shape, column, activation, drag, signs in hypotheses(model, options):
        table, is_ray = detector.rho[shape][:, column], isinstance(activation, np.ndarray)
        for sign, time in product(signs, np.flatnonzero(np.isfinite(table))):
            if is_ray and drag is None:
                yield time, sign * table[time] * activation
                continue
            v, w = cp.Variable(D), cp.Variable(D)
            rules = (drag or es.Point(np.zeros(D))).constraints(v)
            rules += [w == activation] if is_ray else activation.constraints(w)
            u = v + sign * table[time] * w
            rules += options["bound"].constraints(u) if "bound" in options else []
            gains, cutoffs = attacked(name, method)[time]
            cp.Problem(cp.Minimize(cp.max(gains @ u - cutoffs)), rules).solve(cp.CLARABEL)
            if u.value is not None:  # ρ is the worse sign's, and may be inadmissible for the other
                yield time, u.value


def missed_at(detector, y, time):
    """Which series raise no alarm at this time, with no work spent on the other times."""
    points = y.reshape(len(y), -1, detector.rule.outputs)[:, : time + 1]
    return ~detector.rule.fires_along(points[:, -detector.span :], 1, time)[:, 0]


@everywhere
def test_false_alarms_at_the_worst_nuisances(name, method):
    model, detector = designed(name, method)
    for u in worst_nuisances(name, method):
        assert_at_most(detector.alarms(simulate(model, u)).any(axis=1), RISK)


@everywhere
def test_misses_at_exactly_rho_with_the_worst_drag(name, method):
    model, detector = designed(name, method)
    noise, silence = simulate(model), simulate(model, size=1)
    cells = list(hardest(name, method))
    assert cells
    series = ((time, noise + (simulate(model, u, size=1) - silence)) for time, u in cells)
    assert_at_most(max((missed_at(detector, y, time) for time, y in series), key=np.sum), RISK)


@pytest.mark.parametrize(("name", "method"), [c for c in CASES if c[0] != "observation scheme"])
def test_alarms_do_not_depend_on_the_initial_state(name, method):
    model, detector = designed(name, method)
    time, signal = next(hardest(name, method))
    far = 1e5 * np.cos(np.arange(model.states))
    flags = [detector.alarms(simulate(model, 0.7 * signal, 500, initial=x)) for x in (0.0, far)]
    assert 0 < flags[0].mean() < 1 and flags[0][:, time].any()
    np.testing.assert_array_equal(*flags)


@everywhere
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_do_not_matter(name, method, unit):
    (model, plain), scaled = designed(name, method), designed(name, method, unit)[1]
    for shape, table in plain.rho.items():
        np.testing.assert_allclose(scaled.rho[shape] / unit, table, rtol=1e-4)
    y = 4 * simulate(model, size=300)
    np.testing.assert_array_equal(scaled.alarms(unit * y), plain.alarms(y))


@everywhere
def test_scan_stream_and_a_pickled_copy_agree_with_alarms(name, method):
    model, detector = designed(name, method)
    assert isinstance(detector, es.Detector) and detector.method == method
    time, signal = next(hardest(name, method))
    y = simulate(model, 3 * signal, size=None)
    first, copy = detector.alarms(y).argmax(), pickle.loads(pickle.dumps(detector))
    stream = copy.stream()
    alarms = [stream.update(point) for point in y[: first + 1]]
    assert alarms[:-1] == [None] * first
    assert alarms[-1].time == detector.scan(y).time[0] == first <= time
    cell = D - 1, next(iter(detector.rho)), 0, 1.0
    # Pickling can change how an array lies in memory, and with that the last digit of a product.
    # Where the two sets meet, δ is 0 only to the solver's tolerance.
    delta = detector.problem.nearest(*cell).delta
    assert copy.problem.nearest(*cell).delta == pytest.approx(delta, rel=1e-12, abs=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_rho_is_not_idly_large(method):
    model, detector = designed("trend", method)
    y = model.simulate(
        D, shape="step", onset=D - 1, magnitude=detector.rho["step"][-1, -1] / 5, size=PATHS, rng=0
    )
    assert_at_least(~detector.alarms(y)[:, -1], 2 * RISK)


@pytest.mark.parametrize("method", METHODS)
def test_a_smaller_noise_of_the_family_keeps_the_risk(method):
    model, detector = designed("trend", method)
    y = simulate(model, matrices=[np.ones((D, D)) / D, np.diag(np.linspace(0, 1, D))])
    assert_at_most(detector.alarms(y).any(axis=1), RISK)


@pytest.mark.parametrize("method", METHODS)
def test_an_unstable_system_through_a_window(method):
    model = oscillator(A=1.25 * SWING)
    detector = es.design(model, 150, "step", RISK, method, window=4)
    y = model.simulate(150, size=2000, initial=[5, 5], rng=0)
    assert np.abs(y).max() > 1e7
    assert_at_most(detector.alarms(y).any(axis=1), RISK)
    with pytest.raises(ValueError, match="unstable"):
        es.design(model, 1000, "step", RISK, method, window=4)


@pytest.mark.parametrize("name", SETS)
def test_the_joint_rule_refuses_sets_and_scheme_two_is_then_the_default(name):
    with pytest.raises(ValueError, match="does not apply"):
        designed(name, "joint")
    assert designed(name, None)[1].method == "scheme2"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("nu", "risk", "miss"), [(0.05, 0.01, 0.01), (0.1, 0.01, 0.01), (0.2, 1e-5, 0.2)]
)
def test_rho_holds_where_the_critical_value_dwarfs_the_miss_quantile(method, nu, risk, miss):
    detector = es.design(trend(nu), 8, "step", risk, method, miss=miss)
    for onset in 1, 7:
        change = {"shape": "step", "onset": onset, "magnitude": detector.rho["step"][-1, onset]}
        y = trend(nu).simulate(8, **change, size=2000, rng=0)
        assert_at_most(missed_at(detector, y, 7), miss)
