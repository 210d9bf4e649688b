"""The photo dock: control points and tracing, with the photo beside the map."""
