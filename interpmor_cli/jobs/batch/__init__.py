"""Many jobs at once: in turn, side by side in processes, or on a Dask cluster."""
