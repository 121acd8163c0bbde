"""The alternatives that a detector watches for, and the premises on their sets (§3.2)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eucsep._checks import Array, choice, floats
from eucsep.geometry import ConvexSet
from eucsep.geometry.reach import Cone

SHAPES = ("pulse", "step")


@dataclass(frozen=True, eq=False)
class Signal:
    """A shape of input to watch for: a drag plus ρ times a member of the activation set.

    Inputs are vectors over the whole horizon, time by time. Signals that share a name
    are, in their order, the columns of ``detector.rho[name]``.

    Parameters
    ----------
    name : str
        What an alarm calls this shape.
    activation : ConvexSet or array
        The set W: it leaves out 0, and holds ρw with w for every ρ ≥ 1.
        A vector w stands for the ray of those multiples.
    drag : ConvexSet, optional
        A bounded set that holds 0, of inputs that may come with the signal and hide it.
    both_signs : bool
        Whether the negatives of these inputs are watched too.
    """

    name: str
    activation: ConvexSet | ArrayLike
    drag: ConvexSet | None = None
    both_signs: bool = True


def profile(shape: str, horizon: int, onset: int) -> Array:
    """The input of magnitude 1 that is a pulse or a step at `onset`."""
    times = np.arange(horizon)
    return 1.0 * (times == onset if choice("shape", shape, SHAPES) == "pulse" else times >= onset)


def expand(shapes: Any, span: int, dim: int) -> list[Signal]:
    """The user's shapes as signals: a named shape gives one for each input and onset."""
    given = list(shapes) if isinstance(shapes, list | tuple) else [shapes]
    if not given:
        raise ValueError("shapes is empty: name 'pulse' or 'step', or give an es.Signal")
    signals = []
    for place, shape in enumerate(given):
        if isinstance(shape, Signal):
            signals.append(shape)
        elif choice("shapes", shape, SHAPES) not in given[:place]:
            if dim % span:
                raise ValueError(f"shapes={shape!r} needs equally many inputs at each time")
            for which, unit in enumerate(np.eye(dim // span)):
                name = shape if dim == span else f"{shape}[{which}]"
                paths = (np.outer(profile(shape, span, onset), unit) for onset in range(span))
                signals += [Signal(name, path.ravel()) for path in paths]
    return signals


def ray(signal: Signal, dim: int) -> Array:
    """The vector of a signal whose activation set is a ray."""
    name = f"the activation of {signal.name!r}"
    vector = floats(name, signal.activation).ravel()
    if len(vector) != dim or not vector.any():
        raise ValueError(f"{name} must be a non-zero vector of the {dim} inputs over the horizon")
    return vector


def _compiled(name: str, given: Any, dim: int) -> tuple[Cone, Array]:
    """A set's cone, and its point nearest to the origin."""
    if not isinstance(given, ConvexSet) or given.dim != dim:
        raise ValueError(f"{name} must be a convex set of the {dim} inputs over the horizon")
    cone = Cone(given)
    try:
        return cone, cone.project(np.zeros(dim))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def compact(name: str, given: Any, dim: int) -> tuple[Cone, Array]:
    """The cone of a set that must be bounded and hold 0, and its extent along each ±axis."""
    cone, nearest = _compiled(name, given, dim)
    if np.linalg.norm(nearest) > 1e-7 * cone.size:
        raise ValueError(f"{name} must contain 0")
    extent = np.array([cone.support(sign * axis) for axis in np.eye(dim) for sign in (1, -1)])
    if np.isinf(extent).any():
        raise ValueError(f"{name} must be bounded")
    return cone, extent


def activation(signal: Signal, dim: int) -> Cone:
    """The cone of an activation set. That it holds the multiples of its points is spot-checked."""
    if not isinstance(signal.activation, ConvexSet):
        return Cone(_ray_set(ray(signal, dim)))
    name = f"the activation set of {signal.name!r}"
    cone, nearest = _compiled(name, signal.activation, dim)
    if np.linalg.norm(nearest) <= 1e-7 * cone.size:
        raise ValueError(f"{name} must not contain 0")
    probes = np.random.default_rng(0).standard_normal((2, dim)) * cone.size * 3
    for point in [nearest, *map(cone.project, [*probes, *-probes])]:
        off = np.linalg.norm(cone.project(point, recession=True) - point)
        if off > 1e-4 * np.linalg.norm(point):
            raise ValueError(
                f"{name} must contain ρw with w for every ρ ≥ 1; limit the inputs with bound="
            )
    return cone


def _ray_set(vector: Array) -> ConvexSet:
    lead = int(np.abs(vector).argmax())
    slope = vector / vector[lead]
    return ConvexSet(
        len(vector),
        lambda x: [x == x[lead] * slope, np.sign(vector[lead]) * x[lead] >= abs(vector[lead])],
    )
