# Every parameter of release 0a70b9a, with its default.
01_theorems: {n_datasets: 1000, tiny_n: 3, jobs: -1, scheduler: '', seed: 0}
02_simulation:
  models: [M1, M2, M3, M4, M5, M6, M7, M8, M9]
  n_datasets: 10
  n_resamples: 300
  n_outer: 30
  n_inner: 10
  redrawn_models: [M1, M4, M8]
  n_redraws: 2
  n_datasets_redrawn: 10
  n_datasets_doubled: 10
  n: 150
  rhos: [0.2, 0.6]
  r2s: [0.3, 0.7]
  selectors: [alasso, ffsr]
  jobs: -1
  scheduler: ''
  seed: 0
03_jackknife_after_bootstrap:
  models: [M1, M4, M8]
  n_datasets: 10
  n_resamples: 600
  most_resamples: 600
  n_datasets_growing: 10
  n: 150
  rhos: [0.2, 0.6]
  r2s: [0.3, 0.7]
  selectors: [alasso, ffsr]
  jobs: -1
  scheduler: ''
  seed: 0
04_unbagged_bootstraps:
  models: [M1, M4, M8]
  large_n: 600
  n_datasets: 10
  n_resamples: 300
  n: 150
  rhos: [0.2, 0.6]
  r2s: [0.3, 0.7]
  selectors: [alasso, ffsr]
  jobs: -1
  scheduler: ''
  seed: 0
05_ncaa: {held_out: 47, n_resamples: 300, n_outer: 30, n_inner: 10, gamma: 0.05, n_seeds: 15, seed: 0}
06_cholesterol: {subject: 1, sigma: 22.0, n_resamples: 4000, n_seeds: 3, seed: 0}
07_multivariate:
  n_resamples: 1000
  n_datasets: 10
  basis: orthogonal
  shown: bic
  n: 200
  correlation: [0.5, 0.6]
  jobs: -1
  scheduler: ''
  seed: 0
08_smoother_bands: {span: 0.75, spline_df: 7.0, n_resamples: 300, n_datasets: 200, seed: 0}
09_resampling_basics: {n: 20, n_resamples: 499, n_datasets: 500, seed: 0}
09b_tests_and_validation:
  n_resamples: 199
  n_datasets: 100
  sample_sizes: [40, 160, 640]
  jobs: -1
  scheduler: ''
  seed: 0
10_choosing_a_method: {n_datasets: 10, n_datasets_development: 10, n_datasets_calibration: 0, n_datasets_worst: 4,
  n_datasets_estimators: 2, n_resamples_estimators: 20, per_family: 1, n_resamples: 300, more_resamples: 1000,
  jobs: -1, scheduler: '', seed: 0}
11_stability:
  criterion: aic
  direction: backward
  keep: [abdom, height]
  n_resamples: 2000
  n_datasets: 4
  jobs: -1
  scheduler: ''
  seed: 0
12_binary_and_counts: {criterion: aic, n_resamples: 500, n_datasets: 2, jobs: -1, scheduler: '', seed: 0}
13_missing_and_survival: {n: 200, missing_share: 0.2, n_resamples: 100, n_datasets: 10, jobs: -1, scheduler: '',
  seed: 0}
14_open_questions: {n_datasets: 4, jobs: -1, scheduler: '', seed: 0}
your_data:
  file: ''
  target: [progression]
  formula: ''
  family: ''
  predict: ''
  include: []
  exclude: []
  add: []
  keep: []
  categorical: []
  missing_category: []
  baseline: []
  cluster: ''
  weights: ''
  exposure: ''
  frequency: ''
  trials: ''
  event: ''
  impute: false
  selector: ''
  method: blend
  interval: uniform
  n_resamples: 1000
  level: 0.95
  seed: 0
  sheet: ''
  predict_sheet: ''
  encoding: ''
  decimal: ''
