"""Forecasters that are built on a river regressor."""
