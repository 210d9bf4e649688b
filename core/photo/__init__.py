"""One oblique photo over the terrain: its camera, its rays, and its orthophoto."""
