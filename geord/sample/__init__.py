"""From the user's frame to a `Design`, with the diagnostics on it."""
