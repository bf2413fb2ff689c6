"""Frames in, a video and a plot of the run out."""
