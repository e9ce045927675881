"""Thresholds for independent continuous readings, 15 cut points and a probation of 100.

Written by `python -m benchmarks.built_in`. Run lengths up to 1e7 are simulated, and the rest extrapolated.
"""

# Average run length, threshold on the sum, threshold on the maximum.
THRESHOLDS = (
    (1e3, 62.5, 9.41),
    (1e4, 79.9, 12.05),
    (1e5, 95.5, 14.62),
    (1e6, 109.4, 17.07),
    (1e7, 124.9, 19.58),
    (1e8, 139.6, 22.09),
    (1e9, 154.5, 24.59),
    (1e12, 199.1, 32.09),
)
