# Written by `make lock`.
name: bagnb
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - charset-normalizer>=3.3
  - distributed>=2024.8
  - forestci>=0.9
  - ipykernel>=6.29
  - ipython>=8.20
  - jinja2>=3.1
  - joblib>=1.4
  - jupyterlab>=4.2
  - jupytext>=1.16
  - latex2mathml>=3.77
  - matplotlib>=3.9
  - mistune>=3.0
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - papermill>=2.6
  - platformdirs>=4.0
  - pooch>=1.8
  - pygments>=2.18
  - pyyaml>=6.0
  - rdata>=0.11
  - scikit-learn>=1.6
  - scipy>=1.16
  - statsmodels>=0.14.4
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip
  - pip:
      - -e .
