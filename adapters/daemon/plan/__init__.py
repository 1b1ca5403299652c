"""The engine with its numbered stream, and the answers to questions about both."""
