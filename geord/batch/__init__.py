"""One test run many times: joblib, Dask and checkpoints."""
