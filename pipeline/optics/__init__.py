"""Apertures and lenses: mask design, spectral priors, lens profiles and their PSFs."""
