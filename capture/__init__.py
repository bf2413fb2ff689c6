"""The daemon: bracket routines, store and workers. Internal."""
