"""A run's page, its figures, and the comparison of two runs."""
