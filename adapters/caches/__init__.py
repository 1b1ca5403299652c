"""Real caches: each kind's driver and its configuration, behind the interface in cache.py."""
