"""Run the small neural networks that ship with Skyweb. `scripts/` fits them to simulated skies.

They are so small that a general runtime spends longer on starting a layer than on its sums.
"""
