"""Read the samples that a Prometheus server has scraped, for the bridge or as a recording."""
