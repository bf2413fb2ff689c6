"""Pictures made straight from the frames, with no radiance map."""
