"""Tables that are not long, made long."""
