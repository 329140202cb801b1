"""Speed (`make bench`) and the paper's experiments (`make paper`). Not part of the installed package."""
