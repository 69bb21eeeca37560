"""What the training scripts share. It needs PyTorch, from the `train` extra."""
