"""The other ways to do the same work. Each function returns a `Peer`, or raises `Absent`.

`mirror` restates a sweep as plain arithmetic, and the peers are generated from that.
"""
