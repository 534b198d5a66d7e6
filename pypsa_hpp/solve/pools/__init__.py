"""Aggregated problems that bound the full one, and the way back from their plans."""
