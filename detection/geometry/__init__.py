"""Where each pixel looks: the lens, its pose, the ground plane and the Sun."""
