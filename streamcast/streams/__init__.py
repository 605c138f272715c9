"""From timed readings to a regular grid, and from there to forecasts."""
