"""Terrain from contour maps."""
