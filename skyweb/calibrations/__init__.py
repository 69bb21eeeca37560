"""Calibrating a camera in the background, from an upload or from its stored frames."""
