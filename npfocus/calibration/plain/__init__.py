"""What only a plain profile needs. Its thresholds must allow for all of a line's dependence."""
