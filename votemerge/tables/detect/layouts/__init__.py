"""Tables that are not long, made long a chunk at a time. `registry` lists the layouts."""
