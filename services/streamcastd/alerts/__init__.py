"""Tell people of the streams' alerts: once each, at the present, and never in a flood."""
