"""Timelapses: when their slots fall, how their exposure follows the light, and their records."""
