"""A site's readings and its forecasts: issued live, or replayed from an upload."""
