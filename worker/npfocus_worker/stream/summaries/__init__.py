"""What a worker writes for the page: summaries, heartbeats and resolved incidents."""
