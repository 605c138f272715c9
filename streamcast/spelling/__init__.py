"""Numbers, times and names as devices and people write them. Shared by payloads and files."""
