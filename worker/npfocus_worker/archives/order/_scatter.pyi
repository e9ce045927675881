import numpy as np
from numpy.typing import NDArray

def scatter(
    values: NDArray[np.int64],
    groups: NDArray[np.int32],
    next_index: NDArray[np.int64],
    out: NDArray[np.int64],
) -> None: ...
