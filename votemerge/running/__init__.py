"""Running a command over batches of targets, on this machine or on a cluster."""
