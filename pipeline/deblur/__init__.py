"""Undoing a known blur: PSFs, deconvolvers, and the search for a blur of unknown size."""
