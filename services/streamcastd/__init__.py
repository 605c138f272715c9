"""The daemon: readings in from an MQTT broker, forecasts back out."""
