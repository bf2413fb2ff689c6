"""The processes that do the slow and dangerous work: one for the camera, one for the pictures."""
