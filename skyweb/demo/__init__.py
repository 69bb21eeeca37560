"""The simulated live site, with its two cameras, that a new installation starts with."""
