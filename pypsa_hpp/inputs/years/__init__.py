"""From a one-year network to one with investment periods."""
