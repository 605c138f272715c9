"""Auto: seasonal views, members on each view, weights for each horizon, and calibrated intervals."""
