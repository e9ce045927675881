"""What a port's status says, for the bridge and the file readers alike."""

import enum
import functools
import re

from npfocus_worker.records import extras
from npfocus_worker.values.rules import normalised

# These are matched against a status without its spaces and punctuation.
_PLACE = "(onu|ont|port|link|offline|down)?"
_UNPOWERED = re.compile(
    rf".*dyinggasp.*|{_PLACE}(dgi?|(power(ed)?|pwr)(off|down|fail(ed|ure)?|loss|lost|outage|cut)|lossofpower)"
)
_OFF = re.compile(
    r".*admin(istrative(ly)?)?(down|shut|disable|off|lock).*"
    rf"|{_PLACE}((switched|turned)?off|shut(down|off)?|disabled?|deactiv(e|ated?))"
)
_NO_LIGHT = re.compile(rf"{_PLACE}(losi?|losi?lobi|lossof(signal|light)|no(light|signal))")
# SNMP tools write a value of an enumeration as down(2).
_NAME_AND_NUMBER = re.compile(r"(.+?) ?\((-?\d+)\)")


class PortState(enum.IntEnum):
    """Each is the mark of a reading that has it."""

    OTHER = 0
    OFF = extras.OFF
    UNPOWERED = extras.UNPOWERED
    NO_LIGHT = extras.NO_LIGHT
    """This says more than an empty value does, and less than a number."""

    @property
    def means_off(self) -> bool:
        return self in (PortState.OFF, PortState.UNPOWERED)


def status_key(status: object) -> str:
    """The same for every spelling of a word, and for 2 and 2.0."""
    text = normalised(str(status))
    if number := re.fullmatch(r"(-?\d+)(\.0*)?", text):
        return number[1]
    return re.sub(r"[\W_]", "", text) or text


@functools.lru_cache(maxsize=1024)
def port_state(status: str, off_values: frozenset[str]) -> PortState:
    """`off_values` are further statuses that mean off, as `status_key` gives them."""
    parts = found.groups() if (found := _NAME_AND_NUMBER.fullmatch(status.strip())) else ()
    keys = [status_key(each) for each in (status, *parts)]
    if any(map(_UNPOWERED.fullmatch, keys)):
        return PortState.UNPOWERED
    if any(key in off_values or _OFF.fullmatch(key) for key in keys):
        return PortState.OFF
    return PortState.NO_LIGHT if any(map(_NO_LIGHT.fullmatch, keys)) else PortState.OTHER
