"""What raw values mean, for the bridge and the file readers alike."""
