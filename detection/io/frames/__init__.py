"""From a file to timed images. A new frame format goes in `formats`."""
