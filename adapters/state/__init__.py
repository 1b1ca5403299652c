"""The daemon's state on disk. docs/architecture.md describes the format."""
