"""Measures policies on a trace, against each other and against the offline optimum.

survey and tuning    the first pass: the lower bound, and the settings of the tuned rows
replay.pricing       the second pass: every row's bill
answer               what the bills say to do
"""
