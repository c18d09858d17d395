"""Summaries, plots, maps and the report."""
