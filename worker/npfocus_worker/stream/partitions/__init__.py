"""A partition's lines in memory, and the output that its records give. No I/O and no wall clock."""
