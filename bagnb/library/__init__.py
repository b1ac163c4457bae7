"""The statistics: selectors, bagging, and the error bars of a bagged fit. Start reading at `bagging.py`.

Its public names are imported from `bagnb` itself. It knows nothing of files, notebooks or reports.
"""
