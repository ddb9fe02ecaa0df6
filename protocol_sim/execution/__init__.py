"""Getting a run's jobs done: chunks, workers, Dask, checkpoints and progress."""
