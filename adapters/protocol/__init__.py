"""What producers, the daemon and caches say to each other. No I/O: docs/protocol.md in code."""
