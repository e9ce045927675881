"""Where input comes from: a source of readings, an object in S3, or a small file."""
