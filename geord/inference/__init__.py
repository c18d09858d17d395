"""Folds, kernels, local polynomials, bandwidths and null models, on plain arrays."""
