"""The home page: what each camera last saw."""
