"""The daemon's two connections, and its place on the broker."""
