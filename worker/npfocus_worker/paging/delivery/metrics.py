"""The Prometheus metrics of a forwarder, besides those of its subscription."""

from prometheus_client import Counter, Gauge

DELIVERED = Counter("npfocus_forwarder_delivered_total", "Records passed on to the destination.")
FAILING = Gauge("npfocus_forwarder_failing", "1 while a delivery has failed and is being retried.")
MEMBER_FAILURES = Counter(
    "npfocus_forwarder_member_failures_total",
    "Deliveries that one Alertmanager member missed while another accepted them.",
)
SET_ASIDE = Counter(
    "npfocus_forwarder_set_aside_total", "Notifications given up, because of what they themselves hold."
)
