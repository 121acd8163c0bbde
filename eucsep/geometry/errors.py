"""The ways in which two sets can have no separation."""


class OverlapError(ValueError):
    """The sets meet or touch, or are too close to tell apart at this precision."""


class EmptySetError(ValueError):
    """A set has no point."""


class DimensionError(ValueError):
    """Sets, vectors or matrices lie in spaces of different dimensions."""


class SolveError(ValueError):
    """The solver failed, or its answer did not pass the check."""
