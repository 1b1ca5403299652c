"""The least that any plan could cost: bounds on it, and exact solvers."""
