"""The metrics that a command serves, which always say what release it is."""

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, Gauge, generate_latest

from npfocus import __version__

Gauge("npfocus_build_info", "1 for the release that is running.", ["version"]).labels(__version__).set(1)


def served_metrics() -> web.Response:
    return web.Response(body=generate_latest(), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})
