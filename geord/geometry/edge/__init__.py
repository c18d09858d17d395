"""Finding the edge that two regions share."""
