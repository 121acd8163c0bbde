"""Sets in conic form."""

from typing import Any

import numpy as np

EPS = float(np.finfo(float).eps)
Form = Any
Piece: Any = None
compiled: Any = None
length = np.linalg.norm
