"""The settings that say what to ask of a Prometheus server."""

from pathlib import Path
from typing import TYPE_CHECKING

from npfocus_worker.cli.options import EXISTING_FILE, grouped, setting
from npfocus_worker.errors import NpfocusError

if TYPE_CHECKING:
    from npfocus_worker.prometheus.query import Query


def query_of(
    prometheus_url: str | None,
    query: str | None,
    prometheus_token_file: Path | None,
    prometheus_ca_file: Path | None,
) -> "Query | None":
    if not (prometheus_url or query or prometheus_token_file or prometheus_ca_file):
        return None
    if not (prometheus_url and query):
        raise NpfocusError("to read from Prometheus, give both --prometheus-url and --query.")
    from npfocus_worker.paging.delivery.endpoint import parse_url
    from npfocus_worker.prometheus.query import Query
    from npfocus_worker.prometheus.server import Server

    url = parse_url("--prometheus-url", prometheus_url, "--prometheus-token-file")._replace(
        query="", fragment=""
    )
    return Query(Server(url.geturl(), prometheus_token_file, prometheus_ca_file), query)


PROMETHEUS_SETTINGS = (
    setting("--prometheus-url", metavar="URL", help="Read from this Prometheus server."),
    setting("--query", metavar="PROMQL", help="The series to read, such as 'rx_dbm{job=\"snmp\"}'."),
    setting("--prometheus-token-file", type=EXISTING_FILE, help="Holds a bearer token, or `Basic ...`."),
    setting("--prometheus-ca-file", type=EXISTING_FILE, help="Certificates to trust for Prometheus."),
)
prometheus_options = grouped("query", query_of, *PROMETHEUS_SETTINGS)
