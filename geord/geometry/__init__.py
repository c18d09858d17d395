"""Reading, projection, the shared border, nearest points and exact cell areas."""
