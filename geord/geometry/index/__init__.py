"""Compiled indexes for nearest points and exact areas."""
