from typing import Any

import numpy as np
from numpy.typing import NDArray

def add_errors(
    truth: NDArray[Any],
    estimate: NDArray[Any],
    std: NDArray[Any],
    cells: int,
    bin_width: float,
    histogram: NDArray[np.int64],
) -> tuple[float, float, int]: ...
