"""The Gaussian process behind `PCKrigingRegressor`."""
