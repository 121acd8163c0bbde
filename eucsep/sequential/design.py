"""Designing a change detector: the entry to every method."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from eucsep._checks import Array, choice, probability
from eucsep.geometry import ConvexSet
from eucsep.noise import SubSpherical
from eucsep.sequential.detector import Detector
from eucsep.sequential.problem import Problem
from eucsep.sequential.rules import aggregated, scheme1, scheme2, union
from eucsep.sequential.rules.cusum import CusumRule
from eucsep.sequential.rules.joint import rule as joint
from eucsep.sequential.rules.ranks.rule import RankRule
from eucsep.sequential.scheme import Model, checked_model
from eucsep.sequential.signals import Shapes

METHODS = ("joint", "scheme1", "scheme2", "aggregated", "ranks", "cusum")


def design(
    model: Model | None,
    horizon: int,
    shapes: Shapes = ("pulse", "step"),
    risk: float = 0.01,
    method: str | None = None,
    *,
    window: int | None = None,
    miss: float | Mapping[str, ArrayLike] | None = None,
    budget: str | ArrayLike | None = None,
    nuisance: ConvexSet | None = None,
    drag: ConvexSet | None = None,
    bound: float | ConvexSet | None = None,
    colour: aggregated.Colour | None = None,
) -> Detector:
    """Build a change detector with bounds on the probabilities of a false alarm and of a miss.

    The book's page :doc:`Choosing a rule </book/choosing>` says which `method` suits which noise.

    Parameters
    ----------
    model : TrendModel, LinearSystem or ObservationScheme
        How the observations arise from the input u and the noise. "ranks" needs no model:
        with None it bounds false alarms, and a TrendModel adds ρ for the very law it declares.
    horizon : int
        How many points the false-alarm risk covers. Without a window, at most 400 observations.
    shapes : str, Signal, or a list of them
        The inputs to watch for, with both signs. "pulse" is an input at one time (a trend's
        level shifts); "step" is one that stays on (its slope changes). A trend also takes them
        as "level" and "slope", and results keep the name given. With several inputs they are
        watched one by one, under the names "pulse[0]", "pulse[1]" and so on.
    risk : float
        The probability of any false alarm within the horizon.
    method : {"joint", "scheme1", "scheme2", "aggregated", "ranks", "cusum"}, optional
        The joint rule, or the paper's §3.3, §3.4 and §4.3.4. The default is the first that
        applies of "joint", "scheme2" and "scheme1". "ranks" holds its risk under any independent
        or exchangeable noise, and watches for one shape: "pulse" takes the level for constant
        between changes, and "step" lets it wander by independent increments. "cusum" watches a
        trend for slope changes alone. It needs increments and errors that are all independent,
        even if Gaussian, and its critical value grows only like the horizon's logarithm.
    window : int, optional
        How many of the latest points each decision uses; all of them by default.
    miss : float or dict, optional
        The probability of missing a change of magnitude ρ; `risk` by default. The paper's
        methods also take the ε_kj one by one, laid out as ``detector.rho``.
    budget : {"distinct", "paper"} or array, optional
        How the paper's methods share out `risk`: equally among the distinct detectable
        hypotheses (the default; among the times for "aggregated"), or as §4.3.1 prints it.
        An array gives the ε_k one by one, and their sum takes the place of `risk`.
    nuisance : ConvexSet, optional
        The inputs that must raise no alarm: a bounded set that contains 0, by default {0}.
        Every set here contains whole input sequences, time by time.
    drag : ConvexSet, optional
        The drag of each shape that has none of its own, the same set for both signs.
    bound : float or ConvexSet, optional
        The admissible inputs: the paper's R, a bound on each entry's absolute value, or a set.
    colour : function, optional
        For "aggregated": maps (shape, column, sign) to a colour. By default the sign.

    Returns
    -------
    Detector
        Its ``rho`` holds the detectable magnitudes; ``scan``, ``alarms`` and ``stream`` run it.

    Examples
    --------
    >>> import eucsep as es
    >>> model = es.TrendModel(level=es.Student(3), observation=es.Gaussian(1.0))
    >>> detector = es.design(model, horizon=8, shapes="step", method="scheme2")
    >>> print(detector.rho["step"][7, 1].round(4))
    8.9376
    """
    risk = probability("risk", risk)
    if method is not None:
        choice("method", method, METHODS)
    if colour is not None and method != "aggregated":
        raise ValueError("colour applies to method='aggregated' alone")
    if method in ("ranks", "cusum"):
        if any(given is not None for given in (budget, nuisance, drag, bound)):
            raise ValueError(
                f"method={method!r} takes no budget, nuisance, drag or bound, since it is not "
                "built by separating sets. For those use method='scheme2', which takes heavy "
                "tails only with one scale for all times, independent=False"
            )
        miss = probability("miss", risk if miss is None else miss)
        if method == "cusum":
            rule = CusumRule(checked_model(model), horizon, shapes, risk, miss, window)
            return Detector(rule, method)
        return Detector(RankRule(model, horizon, shapes, risk, miss, window), method)
    problem = Problem(model, horizon, shapes, window, nuisance, drag, bound)
    miss = risk if miss is None else miss
    if not isinstance(miss, Mapping):
        miss = probability("miss", miss)

    obstacle = joint.obstacle(problem)
    if budget is not None or isinstance(miss, Mapping):
        obstacle = "it calibrates all tests together, so it takes no budget and a single miss"
    heavy = not all(map(union.is_light, problem.model.noises))
    if heavy and problem.model.independent and (obstacle or method not in (None, "joint")):
        joint_too = f"And method='joint' does not apply either: {obstacle}. Change that"
        advice = joint_too if obstacle else "Use method='joint', or 'cusum' for a trend's slope"
        raise ValueError(
            "non-Gaussian noise with independent=True is outside the families of all the paper's "
            f"methods. {advice}, or declare one scale for all times, independent=False"
        )
    if method == "joint" and obstacle:
        raise ValueError(f"method='joint' does not apply: {obstacle}. Use Scheme II, 'scheme2'")
    if method in (None, "joint") and not obstacle and isinstance(miss, float):
        return Detector(joint.JointRule(problem, risk, miss), "joint")

    method = method or ("scheme2" if isinstance(problem.noise, SubSpherical) else "scheme1")
    tolerances = union.Tolerances(problem, risk, miss, budget)
    if method == "aggregated":
        return Detector(aggregated.build(problem, tolerances, colour), method)
    scheme = scheme1 if method == "scheme1" else scheme2
    return Detector(scheme.build(problem, tolerances), method)


def design_on_gaps(model: Model, seen: Array, risk: float, window: int, events: float) -> Detector:
    """The joint rule for both shapes, calibrated on a series whose gaps are known in advance.

    Parameters
    ----------
    model, risk, window
        As for ``design``.
    seen : array of bool
        Which points of the series are observed. Its length is the horizon. The risk holds for
        a series with exactly these gaps.
    events : float
        How many simulated paths are expected to alarm. Fewer are quicker, and leave more of
        the risk unspent: about half of it with 100.
    """
    problem = Problem(model, len(seen), ("pulse", "step"), window)
    return Detector(joint.JointRule(problem, risk, risk, seen, events), "joint")
