"""Driving a body through its menu and events, whether it is real or simulated."""
