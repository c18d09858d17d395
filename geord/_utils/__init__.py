"""Small helpers that know nothing of borders or tests."""
