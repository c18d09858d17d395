"""Points from CSV, Excel, Stata and Parquet tables."""
