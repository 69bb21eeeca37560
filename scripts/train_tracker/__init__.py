"""Fit the models of `detection.methods.tracker` to simulated stations."""
