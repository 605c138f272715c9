"""Fitbit, through the Google Health API."""
