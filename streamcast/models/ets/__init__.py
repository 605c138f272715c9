"""Exponential smoothing with error, trend and season."""
