"""Coded apertures through the daemon: PSF calibration, masks, lens profiles and refocusing."""
