"""Runs as xarray datasets: zarr stores and their summaries."""
