"""What the survey finds and misses, how it finds steps, and what it costs."""
