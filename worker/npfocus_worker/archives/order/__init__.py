"""Step 5: put each line's readings in time order."""
