"""The `streamcast` command."""
