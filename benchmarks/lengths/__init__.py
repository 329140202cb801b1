"""`make lengths`: the coverage and length of our methods and of other tools', on real and simulated data."""
