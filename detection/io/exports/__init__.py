"""The result files. A new export goes here."""
