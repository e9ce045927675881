# The tuned numbers of a line's condition. The monitor's are in npfocus/monitor/constants.pxd.

cdef enum:
    CLEAR_READINGS = 8  # An incident resolves after this many readings without trouble,
    CLEAR_SECONDS = 300  # and this much time.
    REPAIR_READINGS = 3  # Light for that time and this many readings was a repair, and not a flicker.
    FLAPPING_EPISODES = 3  # Trouble that has come this often is flapping.
    REFRESH_READINGS = 128  # An open incident is written again this often, to keep its trace up to date.
    GAIN_ACCEPTED_DAYS = 3  # Less loss is the line's normal level after this long, at the latest.
    DIM_READINGS = 100  # Dim readings are light once this many have come in a row.
    OWN_LIMIT_DAYS = 7  # A line's own limit lapses if no reading has carried it for this long.
    START_UP_SECONDS = 120  # A port that has been switched on may be dark for this long, or for one reading.
    POLLS_LEARNT = 3  # The polling interval is known after this many steps.

cdef extern from *:
    const double OVERDUE_DEVIATIONS "8.0"  # A value is overdue after a gap, and this many times the steps' mean deviation.
    const double LIKE_STEPS "1.5"  # Two overdue steps in a row are a new interval, if they are within this factor.
    const double DIM_DB "6.5"  # A receiver with no light can report this much less than the dark level.
    const double STAYS_CRITICAL "(2.0 / 3)"  # A critical loss is a warning again below this share of the critical loss.
