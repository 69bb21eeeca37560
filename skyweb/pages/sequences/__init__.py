"""The lists of sequences and runs, and a sequence's page."""
