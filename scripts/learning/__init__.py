"""What the training scripts share. See docs/models.md."""
