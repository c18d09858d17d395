"""The tests as published."""
