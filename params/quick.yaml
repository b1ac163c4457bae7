# The default: a few minutes in all. These values are also the notebooks' own defaults.
05_ncaa:
  n_resamples: 300
  n_seeds: 100
