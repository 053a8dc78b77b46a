"""The array type of types, bids and payments."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
