"""Say when a sensor is not doing what it should: each alert is a broken record, by a margin."""
