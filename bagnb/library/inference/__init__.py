"""What is computed from the fits: variances, intervals, stability and predictive performance."""
