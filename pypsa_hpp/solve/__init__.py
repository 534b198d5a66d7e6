"""Solvers for a linopy model: whole, in blocks, or on a rolling horizon. They know nothing of islands."""
