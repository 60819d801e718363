"""A courtyard with four cameras, rendered to video files."""
