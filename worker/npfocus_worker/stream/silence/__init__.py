"""Finding the lines that have fallen silent while others report. The rule itself is in lines/silence.py."""
