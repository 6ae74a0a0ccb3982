"""What a flow runs on: a Prefect server, a Dask cluster and the terminal."""
