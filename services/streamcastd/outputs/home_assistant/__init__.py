"""Entities in Home Assistant, by MQTT discovery."""
