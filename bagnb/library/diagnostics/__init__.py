"""Checks that a result can be trusted, and the warnings when it cannot.

    of_data         the data: rare categories, redundant columns, few clusters or events, and rows to predict at
    of_variance     a standard error or a region: too few resamples, or a method whose assumptions fail
    of_selection    the selection: whether it has lost what the full model finds

Most checks take a `Bag`, which holds one data set and the fits to its resamples. A check that finds a fault calls
`_messages.warn` with a class, a kind, the templates of a finding and a remedy, and the figures that fill them.
"""
