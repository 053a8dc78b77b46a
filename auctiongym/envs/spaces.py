"""An environment's observations and spaces. Policies are read in those spaces too."""

import numpy as np
from numpy.typing import NDArray

from auctiongym.policies.spaces import Spaces

__all__ = ["Observation", "Spaces"]

Observation = NDArray[np.float32]
