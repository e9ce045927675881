"""Regenerate npfocus/built_in.py. It takes about three minutes of CPU.

On independent continuous readings the statistics depend only on the readings' order, so uniform ones stand
for every distribution.
"""

import math
from pathlib import Path

import numpy as np

import npfocus.built_in
from npfocus import Monitor, Profile
from npfocus.calibration.parallel import in_parallel
from npfocus.calibration.plain.thresholds import joint_thresholds
from npfocus.calibration.series import Floats

RUNS_BY_LENGTH = {10**3: 10_000, 10**4: 4000, 10**5: 2000, 10**6: 1000}
EXTRAPOLATED = (10**8, 10**9, 10**12)

TEMPLATE = '''"""Thresholds for independent continuous readings, 15 cut points and a probation of 100.

Written by `python -m benchmarks.built_in`. Run lengths up to 1e7 are simulated, and the rest extrapolated.
"""

# Average run length, threshold on the sum, threshold on the maximum.
THRESHOLDS = (
{rows})
'''


def peaks(length: int, runs: int) -> Floats:
    def one(run: int) -> tuple[float, float]:
        return Monitor(Profile(math.inf, math.inf)).peaks(np.random.default_rng([length, run]).random(length))

    return np.array(in_parallel(one, range(runs)))


def table() -> dict[int, Floats]:
    found = {length: peaks(length, runs) for length, runs in RUNS_BY_LENGTH.items()}
    rows = {length: joint_thresholds(found[length], -math.expm1(-1)) for length in found}
    rows[10**7] = joint_thresholds(found[10**6], -math.expm1(-0.1))
    # Each threshold is close to a straight line in the logarithm of the run length.
    fitted = list(rows)[1:]
    slope, intercept = np.polyfit(np.log(fitted), [rows[length] for length in fitted], 1)
    return rows | {length: intercept + slope * math.log(length) for length in EXTRAPOLATED}


def main() -> None:
    rows = "".join(
        f"    (1e{round(math.log10(length))}, {total:.1f}, {largest:.2f}),\n"
        for length, (total, largest) in table().items()
    )
    Path(npfocus.built_in.__file__).write_text(TEMPLATE.format(rows=rows))
    print(rows, end="")


if __name__ == "__main__":
    main()
