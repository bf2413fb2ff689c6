"""The default scene, ray traced from shapes and patterns that are all made by code."""
