"""Spread a study's blocks over Dask workers, wherever they run."""
