"""Fitting one estimator to many resamples of one data set.

`traits` says what the estimator is, and `dispatch` chooses the `engine` that fits it: `compiled` for bagnb's selectors,
or `general` for any other, inside `imputing` if gaps are to be filled. A `bag` draws the resamples and keeps the fits.
"""
