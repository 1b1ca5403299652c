"""The config file, and the line, tick and policy that every planning command is told."""
