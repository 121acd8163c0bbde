"""The aggregated rule (§4.3.4): one test for each colour, against the hull of its signals.

Fewer tests share the false alarms, but a hull lies nearer to the nuisances than its members do.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from eucsep._checks import Array
from eucsep._progress import progress
from eucsep.sequential.lower import paper_row
from eucsep.sequential.problem import Problem
from eucsep.sequential.rules import scheme2, union
from eucsep.sequential.rules.linear import LinearTests, assemble, clearance, distinct
from eucsep.sequential.scheme import Observation
from eucsep.sequential.separators import Separators

Colour = Callable[[str, int, int], Hashable]


def build(problem: Problem, tolerances: union.Tolerances, colour: Colour | None) -> union.UnionRule:
    """The rule with ρ = θ_k ρ*, where θ_k ≥ 1 is the least factor that separates every colour."""
    quantile, colours = scheme2.quantiles(problem), _colours(problem, colour)
    observations = [problem.observe(length) for length in range(1, problem.span + 1)]
    # The times share the risk equally, or as they do in §4.3.1.
    shares = union.printed_counts(problem, observations)
    shares = shares if tolerances.as_printed else np.sign(shares)
    budget = tolerances.each(shares) * shares

    times, each, cancelled = [], np.zeros(problem.span), False
    for k in progress(range(problem.span), "separating"):
        observation, miss = observations[k].dominated(), tolerances.miss[k]
        # 1. Watch the hypotheses whose lower bound ρ* is admissible. Where the model has no ρ*,
        #    any scale of the same kind serves.
        own = problem.signals.separate(observation, 2 * quantile(miss))
        star = paper_row(problem, observations[k], miss)
        star = own.rho if star is None else star
        watched = np.isfinite(star)
        # 2. Group them by colour. The colours share ε_k equally.
        groups = [np.flatnonzero(watched & (colours == c)) for c in np.unique(colours[watched])]
        each[k] = budget[k] / max(len(groups), 1)
        # 3. Scheme II tests each hull, and θ_k is the least factor on ρ* that suits them all.
        hulls = [
            _test_hull(problem, observation, g, star, quantile(each[k]), quantile(miss))
            for g in groups
        ]
        theta = max([1.0, *(factor for factor, _ in hulls)])
        rho = np.where(theta < _room(problem, star), theta * star, np.inf)
        cancelled |= theta == np.inf
        # 4. Alarm if any colour's test does. The hypotheses' own directions then name the change.
        rows = [row for _, row in hulls if row is not None and np.isfinite(rho).any()]
        deciders = np.reshape(rows, (-1, len(observation.units)))
        tests = replace(_namers(problem, observation, own, watched), deciders=deciders)
        times.append((tests, rho))
    if cancelled and all(np.isinf(rho).all() for _, rho in times):
        raise ValueError(
            "signals of one colour cancel each other at every time, so that their hull meets the "
            "nuisance set: give colour= a finer colouring, or use method='scheme2'"
        )
    return union.UnionRule(problem, tolerances.risk, each, times)


def _colours(problem: Problem, colour: Colour | None) -> Array:
    """A number for the colour of each hypothesis."""
    if colour is None:
        return (problem.signs < 0).astype(int)
    if not callable(colour):
        raise ValueError(f"colour must be a function of (shape, column, sign), not {colour!r}")
    codes: dict[Hashable, int] = {}
    keys = zip(problem.names, problem.columns.tolist(), problem.signs.tolist(), strict=True)
    return np.array([codes.setdefault(colour(*key), len(codes)) for key in keys])


def _room(problem: Problem, star: Array) -> Array:
    """For each hypothesis, the θ at which θρ* leaves the admissible inputs."""
    return problem.signals.largest / np.where(np.isfinite(star), star, 1)


def _test_hull(
    problem: Problem,
    observation: Observation,
    members: Array,
    star: Array,
    alpha1: Array,
    alpha2: Array,
) -> tuple[float, Array | None]:
    """The least θ that separates one colour, and its test on y; None if no member is left."""
    theta, room = 1.0, _room(problem, star)
    while len(members):
        distance = alpha1 + clearance(alpha1, alpha2[members].max())
        h, offset, least = problem.signals.separate_hull(
            observation, members, star[members], distance
        )
        if least < room[members].min():
            return max(theta, least), h @ observation.read / (offset + alpha1)
        # Before that θ is reached, a member leaves the admissible inputs, and so leaves the hull.
        theta = max(theta, room[members].min())
        members = members[room[members] > room[members].min()]
    return theta, None


def _namers(
    problem: Problem, observation: Observation, own: Separators, watched: Array
) -> LinearTests:
    """A direction for each hypothesis in a hull: its own, or its ray if it is out of bounds."""
    rays, has_own = problem.signals.along(observation), np.isfinite(own.rho)
    found = Separators(
        h=np.where(has_own[:, None], own.h, rays.h),
        offset=own.offset,
        rho=np.where(has_own | watched, rays.rho, np.inf),
        path=np.where(has_own[:, None], own.path, rays.path),
    )
    rows = distinct(problem, observation, found)
    return assemble(problem, observation, found, rows, np.ones(len(rows)))
