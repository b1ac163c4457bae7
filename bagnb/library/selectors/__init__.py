"""scikit-learn regressors over the kernels. Import them from `bagnb`."""
