"""The boundary that cutoffs on several scores make."""
