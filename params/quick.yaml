# The default: a few minutes in all. These values are also the notebooks' own defaults.
01_theorems:
  n_datasets: 1000
02_simulation:
  n_datasets: 10
  n_redraws: 2
  n_datasets_redrawn: 10
  n_datasets_doubled: 10
  n_datasets_first_level: 3
03_jackknife_after_bootstrap:
  n_datasets: 10
  most_resamples: 600
  n_datasets_growing: 10
04_unbagged_bootstraps:
  n_datasets: 10
05_ncaa:
  n_resamples: 300
  n_seeds: 15
06_cholesterol:
  n_resamples: 4000
  n_seeds: 3
  n_outer: 20
07_multivariate:
  n_resamples: 1000
  n_datasets: 10
08_smoother_bands:
  n_resamples: 300
  n_datasets: 200
09_resampling_basics:
  n_resamples: 499
  n_datasets: 500
09b_tests_and_validation:
  n_resamples: 199
  n_datasets: 100
10_choosing_a_method:
  n_datasets: 10
  n_datasets_development: 10
  n_datasets_calibration: 0
  n_datasets_worst: 4
  n_datasets_estimators: 3
  per_family: 1
11_stability:
  n_resamples: 2000
  n_datasets: 4
12_binary_and_counts:
  n_resamples: 500
  n_datasets: 2
13_missing_and_survival:
  n_resamples: 100
  n_datasets: 10
14_open_questions:
  n_datasets: 4
15_fair_contest:
  n_datasets: 5
  n_datasets_crossed: 5
  every: 3
your_data:
  n_resamples: 1000
