"""How a result was made: the facts of a run, and the record and the paragraph that tell them."""
