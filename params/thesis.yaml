# The sources' own sizes. reports/thesis/ is built with these.
05_ncaa:
  n_resamples: 300
  n_outer: 30
  n_inner: 10
  n_seeds: 400
