"""The records: what is kept of a run, worked out inside the kernel."""
