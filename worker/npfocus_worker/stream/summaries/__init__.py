"""What a worker writes of how it stands: each line's summary, and each partition's heartbeat."""
