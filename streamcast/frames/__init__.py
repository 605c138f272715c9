"""Forecast many series at once, from a long data frame."""
