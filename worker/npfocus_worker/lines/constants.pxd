# The tuned numbers of a line. Those of its model are in npfocus/monitor/constants.pxd.

cdef enum:
    # Episodes.
    CLEAR_READINGS = 8  # A loss or noise is over after this many readings without it,
    REPAIR_READINGS = 3  # and an outage after this many with light.
    CLEAR_SECONDS = 300  # A line that is polled often needs the readings of this long,
    MOST_CLEAR_READINGS = 30  # but never more than this many.
    FLAPPING_EPISODES = 3  # Trouble that has come this often is flapping.
    STEP_READINGS = 8  # A step is looked for among this many readings.
    REFRESH_READINGS = 128  # An open incident is written again this often, to keep its trace up to date.

    # Levels.
    GAIN_ACCEPTED_DAYS = 3  # Less loss is the line's normal level after this long, at the latest,
    REFERENCE_DAYS = 28  # and its reference after this long.
    TREND_DAYS = 30  # The pace of a creep is measured against a mean of the level over this long.
    OWN_LIMIT_DAYS = 7  # A line's own limit lapses if no reading has carried it for this long.
    RENAME_DAYS = 7  # An id that has been renamed may fall silent within this long, and that is no trouble.

    # Light.
    DIM_READINGS = 100  # Dim readings are light once this many have come in a row,
    FIRST_DIM_READINGS = 10  # or this many, if they are steady and are the line's first.
    START_UP_SECONDS = 120  # A port that has been switched on may be dark for this long, or for one reading.

    # Clocks.
    POLLS_LEARNT = 3  # The polling interval is known after this many steps,
    POLL_MEMORY = 32  # and is a mean over about this many.
    COPIES_IGNORED = 2  # A sample may be delivered this many times more, and still counts once.
    SET_BACK_POLLS = 3  # Late readings are the live ones once they have taken the place of this many polls.
    LARGEST_DELIVERY = 64  # No collector sends more of a line's live readings at once.

cdef extern from *:
    # Clocks.
    const double OVERDUE_DEVIATIONS "8.0"  # An irregular line may be late by this many mean deviations more.
    const double LIKE_STEPS "1.5"  # Two lengths of time are alike if they are within this factor.
    const double SLOWEST_POLL_MS "7200000.0"  # A longer step is never taken for a slower polling interval.
    const double LONGEST_STAMP_MS "90000.0"  # Some logs give the same time to all the readings of a minute.

    # Light.
    const double DIM_DB "6.5"  # A receiver with no light can report this much less than the dark level.
    const double STEADY_DB "1.0"  # Dim readings that stay within this are steady.
    const double OTHER_LEVEL_DB "3.0"  # Two readings that are this far apart are not of the same light.
    const double COLLAPSE_DB "10.0"  # No operator turns a transmitter down by this much.

    # Losses. The first four are shares of the critical loss.
    const double FLOOR "1.75"  # Three readings with this much are critical. It is twice, less room for noise.
    const double STAYS_CRITICAL "(2.0 / 3)"  # A critical loss is a warning again below this.
    const double STEP_SHARE "(1.0 / 3)"  # A move of this much from one reading to the next is a step.
    const double SWING_SHARE "0.25"  # A drift of more than this is a loss, however the line swings.
    # After a passing gain, a line is steady while it moves by less than this share of that gain.
    const double RETURN_SHARE "0.5"
    # A creep of 1.5 dB a month is this far above its trend when it is found.
    const double SLOW_CREEP_DB "1.0"
