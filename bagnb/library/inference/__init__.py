"""What is computed from the fits: variances, intervals, stability and predictive performance.

Most functions here take a `Bag`, which holds one data set and the fits to its resamples. `docs/methods.md` explains the
statistics. To follow a standard error or an interval from start to end, read these files in order:

    variance_formulas   the variance formulas, as plain functions of arrays
    methods             the table `METHODS`: which fits each named method reads, and which formula it applies
    estimate            a bagged estimate, and its variance by any of those methods
    reference           the full model, which is free of selection's bias
    intervals           the table `KINDS`: the confidence intervals that are built from an estimate and its reference

`reference` does its sums in `robust`, `joint`, `cox`, `double_selection` and `redundancy`. Each other file answers one
further question: `stein` and `stein_validation`, `differences`, `whole_terms`, `regions`, `new_observations`,
`stability`, and `performance` with its `scores` and `pairs`.

Shapes are written with n rows, m candidate columns, p responses, B resamples, and q quantities to estimate. A *unit* is
what is resampled: a row, or a cluster of rows. A *target* X is rows to predict at, or None for the intercept and the
coefficients. A *flat* array has an entry for each quantity and response, with the response varying fastest.
"""
