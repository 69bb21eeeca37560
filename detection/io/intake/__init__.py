"""The one intake, which puts files, frames and tables together as a sequence."""
