"""What the label bar needs of the settings."""
