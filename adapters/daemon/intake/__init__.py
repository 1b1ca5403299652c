"""Events between the broker and their turn: the queue, the repeats and the counts."""
