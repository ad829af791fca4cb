"""Running tasks on Dask. It is an optional extra, so each file imports it only when called."""
