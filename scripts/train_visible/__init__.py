"""Train the network of `detection.visible` on simulated cameras."""
