"""Runs a rule over a whole trace, and writes down its moves."""
