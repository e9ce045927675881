"""The real Alertmanager, routed as docs/incidents.md advises, and the notifications that it sends."""

import contextlib
import json
import re
from pathlib import Path

import yaml

from tests.paging.delivery.servers import AlertmanagerServer, webhook

MANUAL = Path(__file__).parents[2] / "docs/incidents.md"


@contextlib.contextmanager
def pager(directory):
    """Gives the Alertmanager. Its `notifications()` are those that any receiver has had."""
    configuration = yaml.safe_load(re.search(r"(?s)```yaml\n(route:.*?)```", MANUAL.read_text())[1])
    configuration["route"] |= {"group_wait": "0s", "group_interval": "1s"}
    # Alertmanager's sample, Debian's package and kube-prometheus-stack all have a rule like this.
    configuration["inhibit_rules"] = [
        {
            "source_matchers": ["severity = critical"],
            "target_matchers": ["severity = warning"],
            "equal": ["alertname", "namespace"],
        }
    ]
    with webhook() as hook:
        for receiver in configuration["receivers"]:
            receiver["webhook_configs"][0]["url"] = hook.url
        with AlertmanagerServer(directory).up(yaml.safe_dump(configuration)) as server:
            server.notifications = lambda: [json.loads(body) for _, body in hook.accepted]
            yield server


def pages(server):
    return [(each["status"], each["commonAnnotations"]["summary"]) for each in server.notifications()]
