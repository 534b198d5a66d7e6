"""What a network means: its tables, units, plants, prices and stored state."""
