# Every tuned number of the adaptive monitor. They were chosen on simulated fleets and on recordings of radio
# links and cable modems. Times are in seconds. Sizes are in units, and a unit is the profile's tolerance,
# unless the series usually moves so far that `Normal` takes a larger one.

cdef enum:
    HABIT_DAYS = 28  # A habit is forgotten after this many days, and noise that lasts as long is accepted.
    HABIT_DAYS_APART = 5  # Something is a habit once it has happened on two days that are this far apart.
    YOUNG_ROWS = 8  # A young series divides its life into at least this many rows, which stand in for days.
    SHIFT_CUTS = 14  # The cut points on each side of the level,
    LENDING_CUTS = 2  # of which this many, the lowest, only lend their habits to those above.
    NOISE_CUTS = 18
    LEAST_CROSSINGS = 4  # Fewer outliers than this are not noise.
    CALM_READINGS = 6  # A new level is settled once this many readings in a row agree with it.
    EPISODES_REPORTED = 3  # A series that flaps has this many round trips reported.
    CHECK_READINGS = 64  # With no tolerance, independence is checked this often.
    TRUSTED_READINGS = 512  # Once it has held for this long,
    FAILED_CHECKS = 4  # it must fail this many checks in a row.

cdef extern from *:
    # These are not tuned.
    const double HOUR "3600.0"
    const double DAY "86400.0"
    const double LN_2 "0.6931471805599453"
    const double CUT_RATIO "1.2599210498948732"  # Three cut points double a distance.
    # Statistics are scaled so that the figures below hold at this threshold.
    const double BUILT_IN_THRESHOLD "17.07"

    # Time.
    const double SLOT "900.0"  # The level is tested once in a slot. Readings without times are a slot apart.
    const double LONGEST_STEP "3600.0"  # No more than this is observed from one reading to the next.
    const double GAP_POLLS "4.5"  # A step of more than this many polling intervals is a gap.
    const double YOUTH "(2 * 86400.0)"  # Until the daily cycle has been seen twice, only large shifts count.
    # Habits that rest on n days are enlarged by CAUTION_DAYS / (n + 1) of themselves.
    const double CAUTION_DAYS "2.0"
    const double LEVEL_MEMORY "(7 * 86400.0)"
    const double CANDIDATE_AGE "(14 * 86400.0)"  # A change that has not shown by this age is forgotten.

    # Flapping.
    const double SPELL "(36 * 3600.0)"  # Trouble that returns within this time is more of the same.
    # It has come to stay when an episode is EPISODE_MARGIN times the longest so far, and has stopped when a
    # gap is GAP_MARGIN times the longest, with TIME_MARGIN added to either.
    const double EPISODE_MARGIN "1.25"
    const double GAP_MARGIN "2.0"
    const double TIME_MARGIN "1800.0"

    # Sizes.
    const double LEAST_CUT "0.9"  # The lowest cut point that can raise a change.
    const double LEAST_CHANGE "1.25"
    # One step of a receiver is no change, and two are. This size is in those steps, and not in units.
    const double BEYOND_RESOLUTION "1.5"
    const double SLIGHT "3.5"  # A smaller jump must last before it counts.
    # Only a smaller step can be the receiver's resolution, or be learnt from one occasion.
    const double SMALL "4.0"
    # A move this far outside the usual range is never learnt, and a creep this long counts.
    const double LARGE "6.0"
    const double UNIT_HYSTERESIS "1.6"  # The unit changes only when it is wrong by this factor.

    # Shifts of level.
    const double LONGEST_PATIENCE "56.0"  # The slots that a shift must last, up to the size
    const double PATIENT_SIZE "2.6"  # given here. Beyond it they fall with the cube of the size,
    const double LEAST_PATIENCE "2.9"  # down to this many.
    const double LONGEST_RUN "10.0"  # Frequent outliers can pass for a shift for this many slots.
    const double SHIFT_HABITS "2.0"  # A shift must also exceed this many times the statistic's habit.

    # Jumps.
    const double JUMP_HABITS "1.1"  # A jump must exceed this many times the usual one.
    const double FAR "1.6"  # One that is this many times the least jump counts at once,
    const double BEYOND_OUTLIERS "1.5"  # at its second reading if it is this many times any outlier of late,
    const double BEYOND_NOISE "1.2"  # or at its third if it is this many times the size of the noise.
    const double OUTLIER_MEMORY "2000.0"  # These two are in readings, because outliers come by the reading.
    const double NOISE_MEMORY "200.0"
    const double CONFIRMATION "(3 * 3600.0)"  # A slight jump must keep, for this long,
    const double SHARE_KEPT "0.6"  # this share of its size.

    # Noise.
    const double NOISE_ALLOWANCE "13.0"  # The log-likelihood ratio that more noise must reach,
    const double NOISE_HABITS "1.5"  # beyond this many times the statistic's habit.
    const double NOISE_ODDS "1.2"  # The odds of crossing a cut point may grow by this factor unremarked.
    const double LEAST_RATE "1e-4"  # No cut point is taken to be crossed less often than this,
    const double SLIGHT_NOISE "1.2"  # or than by Gaussian noise of this standard deviation.
    const double SHORTEST_NOISE "(2 * 3600.0)"  # Noise that is not large must last this long.
    # Noise is over at a log-likelihood ratio of CALM_EVIDENCE, of the usual rate of crossings against the
    # recent rate. The recent rate is at least LEAST_NOISY_RATE or twice the usual rate, and otherwise no more
    # than MOST_NOISY_RATE.
    const double CALM_EVIDENCE "10.0"
    const double LEAST_NOISY_RATE "0.02"
    const double MOST_NOISY_RATE "0.1"

    # Independence.
    # A check fails at an autocorrelation of DEPENDENT standard errors, between each score and an exponential
    # mean of those before. That mean has a weight of SCORE_WEIGHT.
    const double DEPENDENT "4.0"
    const double SCORE_WEIGHT "0.375"

    # A stuck value.
    const double SHORTEST_STUCK "(6 * 3600.0)"
    const double STUCK_HABITS "12.0"  # It has lasted this many times as long as a value usually does,
    const double STUCK_STEPS "2.5"  # on a series that usually covers this many steps of its resolution.
