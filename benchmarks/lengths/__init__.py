"""`make lengths`: coverage and length on real data, beside the peers."""
