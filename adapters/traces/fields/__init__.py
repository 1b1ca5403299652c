"""Fields: which column plays which role, and from their text to requests."""
