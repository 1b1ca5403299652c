"""Prices, sizes and amounts of money. No I/O.

Money is in the currency of the prices, which dline is never told, so amounts carry no sign.
"""
