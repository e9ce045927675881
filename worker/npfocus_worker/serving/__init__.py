"""What every service answers over HTTP: the server, its password, probes and metrics."""
