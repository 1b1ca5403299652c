"""Ordering: requests on disk, sorted by time in bounded memory."""
