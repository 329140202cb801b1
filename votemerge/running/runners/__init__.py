"""Where a job runs: streamed, shuffled through scratch, or on Dask."""
