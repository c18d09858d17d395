"""The panels of a result's figure."""
