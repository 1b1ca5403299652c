"""Follows a log file as it grows and is rotated. It knows lines, and nothing of their meaning."""
