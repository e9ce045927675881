"""Step 3: choose which of a table's columns hold the line, the time and the value."""
