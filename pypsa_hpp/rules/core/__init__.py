"""What every rule is made of, and the tools that it is given."""
