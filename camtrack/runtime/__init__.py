"""The site file, the camera workers and the clock: puts the parts together."""
