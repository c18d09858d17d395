"""The local linear forest and the density forest, as scikit-learn estimators."""
