"""Pictures for viewers, made in child processes that give way to the camera."""
