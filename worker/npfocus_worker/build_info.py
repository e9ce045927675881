"""The metrics that a command serves, which always say what release it is."""

from prometheus_client import Gauge, generate_latest

from npfocus import __version__

Gauge("npfocus_build_info", "1 for the release that is running.", ["version"]).labels(__version__).set(1)


def served_metrics() -> bytes:
    return generate_latest()
