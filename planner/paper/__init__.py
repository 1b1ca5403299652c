"""The algorithms of the paper, on unit links. docs/paper.md maps them to its sections."""
