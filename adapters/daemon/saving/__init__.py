"""Writing each step down, and going on from what was written."""
