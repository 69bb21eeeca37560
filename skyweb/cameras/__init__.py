"""Cameras: their model, their form and its preview, and their routes."""
