"""Shapes only: projection, the shared edge, nearest points and exact areas."""
