"""From rows of cells to one series."""
