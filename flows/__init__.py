"""Prefect flows, the Dask fan-out and the `cbm` command."""
