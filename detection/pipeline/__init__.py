"""The parts that `Detector` joins: from a frame to a scene, and from layers to a result."""
