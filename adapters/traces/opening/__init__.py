"""Opening: from a path to bytes, and from bytes to blocks of lines."""
