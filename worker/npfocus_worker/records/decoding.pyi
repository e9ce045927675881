from npfocus_worker.records.reading import Reading

def decode_reading(key: bytes | None, value: bytes | None) -> Reading:
    """The reading in a record, or UnusableRecord."""
