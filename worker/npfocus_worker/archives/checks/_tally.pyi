import numpy as np
from numpy.typing import NDArray

def tally(
    figures: NDArray[np.void],
    lines: NDArray[np.int32],
    starts: NDArray[np.int64],
    ts: NDArray[np.int64],
    values: NDArray[np.float64],
    dark_level: float,
) -> None: ...
