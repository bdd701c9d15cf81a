"""Renumbers unknowns to narrow a matrix's band.

A chain or a ring of patches then costs in proportion to its length, in whatever order it was written.
"""

from collections.abc import Collection, Sequence


def reverse_cuthill_mckee(rows: Sequence[Collection[int]]) -> list[int]:
    """Return the reverse order of Cuthill and McKee (1969), with the unknowns that touch most others last."""
    neighbours = [set(row) for row in rows]
    for i, row in enumerate(rows):
        for j in row:
            neighbours[j].add(i)
    degrees = [len(near) for near in neighbours]
    usual = sorted(degrees)[len(degrees) // 2]
    hubs = [k for k, degree in enumerate(degrees) if degree > 4 * usual]
    seen, order = set(hubs), []
    for seed in sorted(range(len(degrees)), key=degrees.__getitem__):
        queue = [] if seed in seen else [seed]
        seen.add(seed)
        for k in queue:
            fresh = sorted((j for j in neighbours[k] if j not in seen), key=lambda j: (degrees[j], j))
            seen.update(fresh)
            queue.extend(fresh)
        order += queue
    return order[::-1] + hubs
