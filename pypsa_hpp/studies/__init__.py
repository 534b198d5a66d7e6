"""Many cases of one island, run with Dask."""
