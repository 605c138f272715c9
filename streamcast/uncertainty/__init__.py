"""Variances, quantiles and intervals."""
