"""What a model is fitted to: checked inputs, factors, terms, weights, families, the design matrix and its resamples."""
