"""The base classes, then a module or folder for each family."""
