"""The simulated live camera that a new installation starts with."""
