"""What a port's status says, for the bridge and the file readers alike."""

import enum
import functools
import re

from npfocus_worker.values import normalised

PRESENT_STATE = "names the port's present state, and not the cause of its last outage."

# These are matched against a status without its spaces and punctuation.
_OFF = re.compile(
    r"""
    .*(dyinggasp|admin(istrative(ly)?)?(down|shut|disable|off|lock)).*
    | (onu|ont|port|link|offline|down)?
      ( dgi? | (power(ed)?|pwr)(off|down|fail(ed|ure)?|loss|lost|outage|cut) | lossofpower
      | (switched|turned)?off | shut(down|off)? | disabled? | deactiv(e|ated?) )
    """,
    re.VERBOSE,
)
_NO_LIGHT = re.compile(
    r"(onu|ont|port|link|offline|down)?(losi?|losi?lobi|lossof(signal|light)|no(light|signal))"
)
# SNMP tools write a value of an enumeration as down(2).
_NAME_AND_NUMBER = re.compile(r"(.+?) ?\((-?\d+)\)")


class PortState(enum.IntEnum):
    OTHER = 0
    OFF = 1
    NO_LIGHT = 2
    """This says more than an empty value does, and less than a number."""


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
    if any(key in off_values or _OFF.fullmatch(key) for key in keys):
        return PortState.OFF
    return PortState.NO_LIGHT if any(map(_NO_LIGHT.fullmatch, keys)) else PortState.OTHER
