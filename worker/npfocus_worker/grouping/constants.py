"""Every tuned number that decides which lines' troubles are one incident."""

DAY_SECONDS = 86_400.0

# Troubles that began within this many polls of each other began together.
TOGETHER_POLLS = 3.5
# Outages that follow each other within this many polls may be damage that spreads. The start of a gradual
# loss is uncertain by at least as much.
SLOW_POLLS = 12

# This many separate faults in one group may be a coincidence. Further ones are not, if they cover
# LEAST_SHARE of the rest of the group.
CHANCE_FAULTS = 3
LEAST_SHARE = 0.03
# Damage is spreading when it has cut this many fibres within SLOW_POLLS, or half of a group and at least
# twice as many within a day.
SPREADING_FIBRES = 5
# Silent lines with no group in common must be this share of the fleet, or this many separate faults.
FLEET_SHARE = 0.25
FLEET_FAULTS = 50

# Lines lie in a group that has this share of them, since an inventory has a few missing or wrong rows.
INSIDE_SHARE = 0.75
# A part of a path with more lines than this is equipment, and not one subscriber.
SUBSCRIBER_LINES = 6
# Trouble that is expected back keeps its incident open for at most this long.
HOLD_SECONDS = 1.5 * DAY_SECONDS

# A line whose interval is unknown is taken to be polled this often.
DEFAULT_POLL_SECONDS = 300.0
# Devices' clocks differ a little, so lines that are read more often are treated as if read this often.
SHORTEST_POLL_SECONDS = 5.0
