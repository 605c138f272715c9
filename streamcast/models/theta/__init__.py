"""The Theta method, classical and dynamic."""
