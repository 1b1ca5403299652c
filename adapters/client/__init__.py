"""Talking to a daemon through a broker: finding it, sending it events, and asking it things."""
