"""Evaluates what methods ask for, in this process or on a Dask cluster."""
