# The smallest run that reaches every cell. The nbval tests use it; its figures mean little.
01_theorems:
  n_datasets: 200
  jobs: 1
02_simulation:
  models: [M1, M8]
  n_datasets: 10
  n_resamples: 40
  n_outer: 8
  n_inner: 5
  redrawn_models: [M1]
  n_datasets_redrawn: 10
  jobs: 1
03_jackknife_after_bootstrap:
  models: [M1]
  n_datasets: 10
  n_resamples: 150
  most_resamples: 300
  n_datasets_growing: 10
  jobs: 1
04_unbagged_bootstraps:
  models: [M1, M8]
  n_datasets: 10
  n_resamples: 30
  jobs: 1
05_ncaa:
  n_resamples: 60
  n_seeds: 4
06_cholesterol:
  n_resamples: 400
  n_seeds: 4
  n_outer: 5
07_multivariate:
  n_resamples: 200
  n_datasets: 10
  jobs: 1
08_smoother_bands:
  n_resamples: 100
  n_datasets: 20
09_resampling_basics:
  n_resamples: 99
  n_datasets: 50
09b_tests_and_validation:
  n_resamples: 99
  n_datasets: 10
  sample_sizes: [40, 80]
  jobs: 1
10_choosing_a_method:
  n_datasets: 10
  n_datasets_development: 10
  n_datasets_calibration: 0
  n_resamples: 60
  more_resamples: 80
  n_datasets_worst: 2
  n_datasets_estimators: 3
  n_resamples_estimators: 10
  per_family: 1
  jobs: 1
11_stability:
  n_resamples: 100
  n_datasets: 4
  jobs: 1
12_binary_and_counts:
  n_resamples: 60
  n_datasets: 2
  jobs: 1
13_missing_and_survival:
  n_resamples: 40
  n_datasets: 2
  jobs: 1
14_open_questions:
  n_datasets: 3
  jobs: 1
15_fair_contest:
  n_datasets: 3
  n_datasets_crossed: 3
  every: 11
  n_resamples: 60
  jobs: 1
your_data:
  n_resamples: 100
