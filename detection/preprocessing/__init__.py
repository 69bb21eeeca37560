"""Take out of a frame what is not cloud: the Sun, the clear sky, dirt, obstructions and ground.

`thermal.ThermalCleaner.clean` lists the steps in order, and each step has a module of its own.
"""
