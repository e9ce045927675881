"""Where the bridge, `npfocus alerts` and `npfocus incidents` serve their probes and metrics."""

import click

from npfocus_worker.cli.options import grouped, setting


def _address(metrics_host: str, metrics_port: int | None) -> tuple[str, int] | None:
    return None if metrics_port is None else (metrics_host, metrics_port)


# These are not the worker's --http-host and --http-port, and the port has no default, because several
# commands often run on one host with the same environment.
probe_options = grouped(
    "probe_address",
    _address,
    setting("--metrics-host", default="127.0.0.1", help="The address that --metrics-port listens on."),
    setting("--metrics-port", type=click.IntRange(1, 65_535), help="Serve probes and metrics on this port."),
)
