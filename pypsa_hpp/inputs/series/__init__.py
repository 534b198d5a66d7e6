"""Time series: the known downloads, and the general reader for any other file."""
