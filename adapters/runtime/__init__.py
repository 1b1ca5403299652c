"""The process itself: its logs, its tasks, its garbage collector and the files that it writes."""
