"""Every experiment of the paper, through the shipped engine."""
