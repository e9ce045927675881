"""Writing a partition's checkpoints, and recovering it from them."""
