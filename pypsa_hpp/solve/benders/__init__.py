"""Benders decomposition in blocks of time."""
