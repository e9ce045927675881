"""Incidents, their history and the lines, in a browser or a terminal."""
