"""Prices a policy on a trace, with no broker.

trace -> chunks -> catalogue -> sharded      the trace on disk, by time and by content
sharded -> pricing -> entries -> ledger      a policy's moves, and what they add up to
"""
