"""The alternatives that a detector watches for (§3.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eucsep._checks import Array, choice, count, floats
from eucsep.geometry import ConvexSet

# Each name of a shape, and the input that it stands for. The last two say what a trend then does.
KINDS = {"pulse": "pulse", "step": "step", "level": "pulse", "slope": "step"}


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
        The set W: it excludes 0, and contains ρw with w for every ρ ≥ 1.
        A vector w stands for the ray of those multiples.
    drag : ConvexSet, optional
        A bounded set that contains 0, of inputs that may come with the signal and hide it.
    both_signs : bool
        Whether −W is watched too, with the same drag.
    """

    name: str
    activation: ConvexSet | ArrayLike
    drag: ConvexSet | None = None
    both_signs: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise ValueError(f"name must be a string, not {self.name!r}")
        if not isinstance(self.drag, ConvexSet | None):
            raise ValueError(f"drag must be a convex set such as es.Box, not {self.drag!r}")


Shapes = str | Signal | Sequence[str | Signal]


def one_shape(shapes: object) -> str | None:
    """The name in the argument `shapes`, if that is one name or a list of one; else None."""
    shape = shapes[0] if isinstance(shapes, list | tuple) and len(shapes) == 1 else shapes
    return shape if isinstance(shape, str) and shape in KINDS else None


def profile(shape: str, horizon: int, onset: int) -> Array:
    """The input of magnitude 1 that is a pulse or a step at `onset`."""
    if count("onset", onset, 0) >= horizon:
        raise ValueError(f"onset must be below the horizon, {horizon}, not {onset}")
    times = np.arange(horizon)
    return 1.0 * (times == onset if KINDS[shape] == "pulse" else times >= onset)


def expand(given: Sequence[object], known: Sequence[str], span: int, dim: int) -> list[Signal]:
    """The user's shapes as signals: one of the `known` names gives one for each input and onset."""
    if not given:
        raise ValueError("shapes is empty: name 'pulse' or 'step', or give an es.Signal")
    signals, kinds = [], set()
    for shape in given:
        if isinstance(shape, Signal):
            signals.append(shape)
        elif (kind := KINDS[name := choice("shapes", shape, known)]) not in kinds:
            kinds.add(kind)
            for label, unit in _for_each_input(name, span, dim).items():
                paths = (np.kron(profile(name, span, onset), unit) for onset in range(span))
                signals += [Signal(label, path) for path in paths]
    return signals


def unit_input(shape: str | Signal, known: Sequence[str], span: int, dim: int, onset: int) -> Array:
    """The `dim` inputs of one change of magnitude 1, which is named as in ``detector.rho``."""
    if isinstance(shape, Signal):
        return ray(shape, dim)
    units = {k: unit for name in known for k, unit in _for_each_input(name, span, dim).items()}
    label = choice("shape", shape, units)
    return np.kron(profile(label.partition("[")[0], span, onset), units[label])


def _for_each_input(shape: str, span: int, dim: int) -> dict[str, Array]:
    """The name that this shape has in each input, with that input's unit vector."""
    if dim % span:
        raise ValueError(f"shapes={shape!r} needs equally many inputs at each time")
    units = enumerate(np.eye(dim // span))
    return {shape if dim == span else f"{shape}[{which}]": unit for which, unit in units}


def ray(signal: Signal, dim: int) -> Array:
    """The vector of a signal whose activation set is a ray."""
    name = f"the activation of {signal.name!r}"
    vector = floats(name, signal.activation).ravel()
    if len(vector) != dim or not vector.any():
        raise ValueError(f"{name} must be a non-zero vector of the {dim} inputs over the horizon")
    return vector
