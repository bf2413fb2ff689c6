"""Folders of brackets: finding the sets, and processing them here or on a cluster."""
