"""Fitting one estimator to many resamples of one data set."""
