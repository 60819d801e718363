"""Metrics against the truth, and the rendered demo site."""
