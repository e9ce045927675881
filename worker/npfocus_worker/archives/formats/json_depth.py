"""Refuse JSON that is nested too deep, before a parser spends memory on it."""

from collections.abc import Iterable, Iterator

import numpy as np

from npfocus_worker.archives import limits

_OTHER_BYTES = bytes(set(range(256)) - set(b'"[]{}'))
_CHANGE_OF_DEPTH = np.zeros(256, np.int8)
_CHANGE_OF_DEPTH[list(b"[{")], _CHANGE_OF_DEPTH[list(b"]}")] = 1, -1


def within_depth(file: str, chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The same chunks, each only after it has been checked. Brackets inside strings do not count."""
    depth, quotes, escape = 0, 0, b""
    for chunk in chunks:
        text = (escape + chunk).replace(b"\\\\", b"").replace(b'\\"', b"")
        escape = b"\\" if text.endswith(b"\\") else b""
        if len(marks := np.frombuffer(text.translate(None, _OTHER_BYTES), np.uint8)):
            quotes_so_far = quotes + np.cumsum(marks == ord('"'), dtype=np.int32)
            depths = depth + np.cumsum(_CHANGE_OF_DEPTH[marks] * (quotes_so_far % 2 == 0), dtype=np.int32)
            limits.check_depth(file, int(depths.max()))
            depth, quotes = int(depths[-1]), int(quotes_so_far[-1]) % 2
        yield chunk
