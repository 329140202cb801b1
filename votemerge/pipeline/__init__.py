"""Running a command: batches of whole targets, from one file in memory to a cluster."""
