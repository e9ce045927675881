"""Turn a collector's topic, or the series of a Prometheus query, into readings keyed by line."""
