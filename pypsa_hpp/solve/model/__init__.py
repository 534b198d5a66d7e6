"""A linear problem as arrays: reading, presolve and scaling."""
