"""How the checks name lines and flags."""

import shlex
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.archives.cells.line_ids import LineIds


def line_flag(names: Sequence[str]) -> str:
    text = ",".join(names)
    return f"--line {shlex.quote(text)}" if "'" in text else f"--line '{text}'"


def first_of(lines: LineIds, chosen: NDArray[np.bool_]) -> str:
    """The subject of a sentence in the singular: a.csv: line 'x', like 3 more,"""
    others = int(chosen.sum()) - 1
    return lines.place(int(chosen.argmax())) + (f", like {others:,} more," if others else "")
