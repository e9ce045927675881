import pytest

from npfocus_worker.values.port_state import PortState, port_state, status_key

UNPOWERED = ["dying-gasp", "DyingGasp", "DYING_GASP", "dyingGasp(13)", "offline (dying gasp)", "DGi"]
UNPOWERED += ["Power Off", "powered-off", "POWER_FAIL"]
OFF = ["Deactive", "admin-down", "administratively down", "ADMIN_DOWN", "shutdown", "Disabled"]
OTHER = ["", "up", "down", "offline", "err-disabled", "no shutdown", "admin-up", "power on", "2", "LOFi"]


@pytest.mark.parametrize(
    ("state", "statuses"),
    [
        (PortState.OFF, OFF),
        (PortState.UNPOWERED, UNPOWERED),
        (PortState.OTHER, OTHER),
        (PortState.NO_LIGHT, ["LOS", "LOSi/LOBi", "los(2)"]),
    ],
)
def test_the_usual_words_are_known_in_any_spelling(state, statuses):
    assert {status: port_state(status, frozenset()) for status in statuses} == dict.fromkeys(statuses, state)


@pytest.mark.parametrize(
    ("given", "status", "is_off"),
    [
        ("down", "DOWN", True),
        ("down", "down(2)", True),
        ("2", "down(2)", True),
        ("2", "2.0", True),
        ("1", "-1", False),
        ("Выкл.", "выкл", True),
        ("-", "", False),
        ("down", "lowerLayerDown", False),
    ],
)
def test_other_words_may_be_added(given, status, is_off):
    assert (port_state(status, frozenset([status_key(given)])) == PortState.OFF) == is_off
