"""The other ways to do the same work. Each function returns a `Peer`, or raises `Absent`."""
