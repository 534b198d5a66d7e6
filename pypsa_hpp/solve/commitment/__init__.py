"""Whole numbers in the dispatch: units that are on or off. docs/whole-units.md explains the method."""
