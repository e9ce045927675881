"""Every tuned number of the survey."""

PERIOD_DAYS = 90
MONTH_DAYS = 30.44
# A line that has had no reading for this long has gone, and has no finding.
GONE_DAYS = 7

# A loss is the median of so many latest days, less that of so many first days. Neither takes more than a
# third of a short history, which must have this many days.
LATEST_DAYS, FIRST_DAYS, FEWEST_DAYS = 5, 14, 6
LEAST_LOSS_DB = 1.0
# A line's reference counts if it lies at least this far below the line's first days.
LEAST_EARLIER_LOSS_DB = 0.5
# The air's temperature ranges over a year by up to this many times its change from day to day. Where the
# weather cannot be taken out, a loss must be more than that explains, or else more than any weather does.
SEASON_IN_DAILY_MOVES, MOST_WEATHER_DB = 18, 2.5

# A step is a move between the medians of so many days, by so many standard deviations of such moves.
STEP_DAYS, STEP_DEVIATIONS = 4, 4
# NP-FOCuS must find a change there, with this tolerance and this threshold for its largest statistic.
STEP_TOLERANCE_DB, STEP_THRESHOLD = 0.1, 20.0
# Its size is measured over so many days on each side. It must also rise above the level of a longer time.
STEP_SIZE_DAYS, LONG_BEFORE_DAYS = 14, 60
LEAST_STEP_DB = 0.17
# A line that goes dark on more days of the period than this is being switched off, and not repaired.
MOST_REPAIRS = 5

# A trend needs this many days, and must rise by this many standard deviations of the levels about it.
TREND_DAYS, TREND_DEVIATIONS = 28, 3
LEAST_RISE_DB = 0.3
# No date further ahead than this is given.
FORECAST_DAYS = 3 * 365

LITTLE_MARGIN_DB = 1.5

# So many dips in the period are a finding. More are needed if most of a fleet's groups have some.
FEWEST_DIPS, TIMES_THE_USUAL_DIPS = 4, 3

# Peers are chosen from a sample of this size, so that the work grows no faster than the fleet.
POOL = 512
FEWEST_PEERS, ENOUGH_PEERS, MOST_PEERS = 3, 5, 9
# A peer's moves from day to day correlate this well, and by this many standard errors more than by chance.
LEAST_CORRELATION, CORRELATION_ERRORS = 0.6, 4.5
# A peer has a level on this share of the days.
LEAST_OVERLAP = 0.9

# A group's level is the median of at most this many of its lines. A larger group is not one piece of plant.
MOST_LINES = 256
# A group explains a fault if this share of it has the fault, since an inventory has a few wrong rows.
MOSTLY = 0.8
# A line whose loss is within this of its group's may only have wandered from it.
WANDER_DB = 0.4
