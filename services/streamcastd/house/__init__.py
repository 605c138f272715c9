"""What Home Assistant and its devices say of the streams. No I/O."""
