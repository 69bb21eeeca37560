"""A run's page, its timeline and pictures, and the comparison of two runs."""
