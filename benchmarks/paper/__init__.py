"""`make paper`: the paper's experiments, rerun with votemerge."""
