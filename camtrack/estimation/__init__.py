"""Batched Kalman algebra, motion and sensor models, and association weights."""
