# The smallest run that reaches every cell. The nbval tests use it; its figures mean little.
05_ncaa:
  n_resamples: 60
  n_seeds: 4
