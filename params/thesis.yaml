# The sources' own sizes, where they give them. reports/thesis/ is built with these.
01_theorems:
  n_datasets: 20000
02_simulation:
  n_datasets: 1000
  n_resamples: 300
  n_outer: 30
  n_inner: 10
  n_redraws: 4
  n_datasets_redrawn: 100
  models: [M1, M2, M3, M4, M5, M6, M7, M8, M9]
  redrawn_models: [M1, M4, M8]
  n_datasets_doubled: 100
  n_datasets_first_level: 100
03_jackknife_after_bootstrap:
  n_datasets: 1000
  n_resamples: 600
  most_resamples: 2400
  n_datasets_growing: 100
  models: [M1, M4, M8]
04_unbagged_bootstraps:
  n_datasets: 1000
  n_resamples: 300
05_ncaa:
  n_resamples: 300
  n_outer: 30
  n_inner: 10
  n_seeds: 400
06_cholesterol:
  n_resamples: 4000
  n_seeds: 100
  n_outer: 400
07_multivariate:
  n_resamples: 4000
  n_datasets: 400
08_smoother_bands:
  n_resamples: 999
  n_datasets: 2000
09_resampling_basics:
  n_resamples: 1999
  n_datasets: 4000
09b_tests_and_validation:
  n_resamples: 999
  n_datasets: 1000
  sample_sizes: [40, 160, 640, 2560]
10_choosing_a_method:
  n_datasets: 150
  n_datasets_development: 100
  n_datasets_calibration: 0
  n_resamples: 300
  more_resamples: 1000
  n_datasets_worst: 1000
  n_datasets_estimators: 20
  n_resamples_estimators: 300
  per_family: 0
11_stability:
  n_resamples: 2000
  n_datasets: 200
12_binary_and_counts:
  n_resamples: 2000
  n_datasets: 200
13_missing_and_survival:
  n_resamples: 100
  n_datasets: 200
14_open_questions:
  n_datasets: 200
15_fair_contest:
  n_datasets: 300
  n_datasets_crossed: 200
  every: 1
  calibrate_forestci: true
your_data:
  n_resamples: 1000
