"""Twin experiments that score estimators, and batches of jobs on Dask."""
