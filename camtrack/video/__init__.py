"""Reading footage and writing H.264."""
