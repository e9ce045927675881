"""Step 1: find the files of a source, unpack them, and decode their text."""
