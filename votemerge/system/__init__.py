"""What the machine and the job allow: threads, memory, scratch space, and the limits on input."""
