"""Many runs of one problem, on Dask."""
