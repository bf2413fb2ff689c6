"""Real cameras, through libgphoto2."""
