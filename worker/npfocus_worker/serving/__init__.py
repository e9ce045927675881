"""What every service needs: logs, TLS, probes, metrics, and an HTTP server with its password."""
