"""The settings with which the usual policies would have cost least."""
