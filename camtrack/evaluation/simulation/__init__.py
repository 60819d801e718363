"""Monte Carlo studies of the trackers and the fusion stage, from scenario files."""
