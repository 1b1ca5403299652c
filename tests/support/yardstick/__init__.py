"""Plays one scenario against dline's caches and against stock ones, and compares the outcomes."""
