"""A site as it is described: its blocks and its cameras. `skyweb.forecasts` forecasts it."""
