"""`dline check`: trying a broker out, without touching what a daemon or a cache listens to."""
