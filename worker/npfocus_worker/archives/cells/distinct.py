"""Most columns have few distinct cells, so slow parsing is done once for each distinct cell."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray


def distinct(cells: pa.Array) -> tuple[pa.Array, NDArray[np.int32]]:
    """The distinct cells as text, with null as empty, and each cell's place among them."""
    encoded = pc.dictionary_encode(cells.cast(pa.string()) if pa.types.is_null(cells.type) else cells)
    texts, index = encoded.dictionary.cast(pa.string()).fill_null(""), encoded.indices.cast(pa.int32())
    if index.null_count:
        texts, index = pa.concat_arrays([texts, pa.array([""])]), index.fill_null(len(texts))
    return texts, index.to_numpy()
