"""Check the input against physics, a frame at a time. `docs/warnings.md` lists the faults.

A name that ends in `up` is the sine of an elevation, as `View.up` is.
"""
