"""Step 2: open each file as a table. There is one reader for each format."""
