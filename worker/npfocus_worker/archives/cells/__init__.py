"""Step 4: parse the cells of those columns into line numbers, times and attenuations."""
