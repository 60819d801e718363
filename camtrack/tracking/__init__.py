"""The trackers that run for each camera."""
