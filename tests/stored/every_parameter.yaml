# A user's parameter file that sets everything. It must keep opening: add to it, but never edit or remove a line.
01_theorems:
  n_datasets: 4000
  tiny_n: 3
  jobs: -1
  scheduler: ""
  seed: 0
02_simulation:
  models: ["M1", "M2", "M3", "M4", "M5", "M6", "M7", "M8", "M9"]
  n_datasets: 30
  n_resamples: 300
  n_outer: 30
  n_inner: 10
  redrawn_models: ["M1", "M4", "M8"]
  n_redraws: 2
  n_datasets_redrawn: 20
  jobs: -1
  scheduler: ""
  seed: 0
03_jackknife_after_bootstrap:
  models: ["M1", "M4", "M8"]
  n_datasets: 60
  n_resamples: 600
  most_resamples: 1200
  n_datasets_growing: 30
  jobs: -1
  scheduler: ""
  seed: 0
04_unbagged_bootstraps:
  models: ["M1", "M4", "M8"]
  large_n: 600
  n_datasets: 60
  n_resamples: 300
  jobs: -1
  scheduler: ""
  seed: 0
05_ncaa:
  held_out: 47
  n_resamples: 300
  n_outer: 30
  n_inner: 10
  gamma: 0.05
  n_seeds: 100
  seed: 0
06_cholesterol:
  subject: 1
  sigma: 22.0
  n_resamples: 4000
  n_seeds: 30
  seed: 0
07_multivariate:
  n_resamples: 4000
  n_datasets: 40
  basis: "orthogonal"
  shown: "bic"
  jobs: -1
  scheduler: ""
  seed: 0
08_smoother_bands:
  span: 0.6667
  spline_df: 7.0
  n_resamples: 500
  n_datasets: 400
  seed: 0
09_resampling_basics:
  n: 20
  n_resamples: 999
  n_datasets: 1000
  seed: 0
09b_tests_and_validation:
  n_resamples: 999
  n_datasets: 400
  sample_sizes: [40, 160, 640]
  jobs: -1
  scheduler: ""
  seed: 0
10_choosing_a_method:
  n_datasets: 40
  n_datasets_development: 30
  n_datasets_calibration: 0
  per_family: 2
  n_resamples: 300
  more_resamples: 1000
  jobs: -1
  scheduler: ""
  seed: 0
your_data:
  file: ""
  target: ["progression"]
  predict: ""
  include: []
  exclude: []
  categorical: []
  selector: ""
  method: "blend"
  n_resamples: 1000
  level: 0.95
  seed: 0
  sheet: ""
  encoding: ""
  decimal: ""
