"""Entities, their past and the time zone, over the WebSocket API of Home Assistant."""
