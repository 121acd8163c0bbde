"""Parameter sweeps: one notebook, run through papermill at every point of a grid."""

from eucsep.sweeps.run import sweep

__all__ = ["sweep"]
