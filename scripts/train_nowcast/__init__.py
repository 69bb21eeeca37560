"""Fits the network of the nowcast's blend."""
