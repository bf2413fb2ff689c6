"""Typed settings and what every layer shares: errors, limits, durable files. Internal."""
