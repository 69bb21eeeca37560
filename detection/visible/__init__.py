"""Tell cloud, clear sky and obstructions apart in a visible camera's pictures.

`docs/visible.md` gives the method.
"""
