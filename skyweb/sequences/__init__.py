"""Sequences, and their frames as they arrived."""
