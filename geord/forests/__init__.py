"""Random forests on plain arrays."""
