"""The parts of a `Monitor`. docs/adaptive.md describes the method, and none of this is public.

`plain` is the paper's method. `adaptive` is the model of a line, and joins the rest:

- `normal` is what the series usually does, which it learns as `habits`.
- `level` is where the series is, and `recurrence` is whether it keeps leaving and coming back.
- `jumps`, `shifts` and `noise` find the changes. The last two run NP-FOCuS on `crossings` of cut points.
- `independence` takes the place of those two where there is no tolerance and the readings look independent.
- `constants` holds every tuned number.
"""
