"""A small network, trained on simulated sensors, that blends simple forecasts."""
