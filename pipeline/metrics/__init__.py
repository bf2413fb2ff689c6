"""Measures of how far two images differ, and of how good a tone-mapped picture is."""
