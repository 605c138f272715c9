"""Seasons and cycles that nobody has named."""
