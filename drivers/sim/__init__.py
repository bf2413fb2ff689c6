"""The simulated camera: a physical model of scene, lens, sensor and body."""
