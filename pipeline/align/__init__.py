"""How the camera moved between frames."""
