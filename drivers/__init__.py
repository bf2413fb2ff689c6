"""Cameras behind one Protocol. Internal."""
