"""Thresholds for independent continuous readings, 15 cut points and a probation of 100."""

# Average run length, threshold on the sum, threshold on the maximum.
THRESHOLDS = (
    (1e4, 79.0, 12.1),
    (1e5, 93.0, 14.5),
    (1e6, 107.0, 16.9),
    (1e9, 149.0, 24.1),
)
