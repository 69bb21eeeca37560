"""The air over the site, and the light of a clear sky."""
