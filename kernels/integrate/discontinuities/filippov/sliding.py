"""Motion along a threshold that both sides push towards (Filippov 1988).

The point moves by the mixture of the two sides' rates that keeps it on the threshold. On several
at once, their shares solve a linear system.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.integrate.discontinuities.filippov.surfaces import Surface
from sweep.kernels.ir.expr import ONE, ZERO, Expr, substitute, walk, where
from sweep.kernels.ir.functions import dot, total


@dataclass(frozen=True)
class Slide:
    """What a surface's two sides do to a point that is tied to it, and marked as sliding.

    Attributes
    ----------
    jump
        By position, how much more each rate is on the far side than on the near.
    near
        How fast the near side's rates move the point towards the far side.
    grip
        How much faster the far side's do. It is negative if the surface can hold a point.
    """

    surface: Surface
    jump: dict[int, Expr]
    near: Expr
    grip: Expr

    @property
    def far(self) -> Expr:
        return self.near + self.grip


class Sliding:
    """Solves for the shares in some mixed rates.

    Attributes
    ----------
    slides
        One for each surface.
    rates
        The rates, with the shares put in.
    """

    def __init__(self, surfaces: Sequence[Surface], states: Sequence[Expr], mixed: Sequence[Expr]) -> None:
        position = {state: k for k, state in enumerate(states)}
        by_share = {surface.share: surface for surface in surfaces}
        effects = [
            {by_share[part]: derivative([rate], {part: ONE})[0] for part in walk([rate]) if part in by_share}
            for rate in (mixed if surfaces else ())
        ]
        unmixed = substitute(mixed, dict.fromkeys(by_share, ZERO))
        drifts: dict[Surface, Expr] = {}
        couplings: dict[Surface, dict[Surface, Expr]] = {}
        for surface in surfaces:
            *slopes, in_time = surface.normal()
            own = [position[state] for state in surface.states]
            drifts[surface] = dot(slopes, [unmixed[k] for k in own]) + in_time
            row: dict[Surface, Expr] = defaultdict(lambda: ZERO)
            couplings[surface] = row
            for slope, k in zip(slopes, own, strict=True):
                for other, effect in effects[k].items():
                    row[other] += slope * effect
        shares = _solve(couplings, drifts)
        self._shares = {surface.share: shares.get(surface, ZERO) for surface in surfaces}
        self.rates = self.with_shares(mixed)
        self.slides = []
        for surface in surfaces:
            row = couplings[surface]
            others = total(
                row[other] * shares[other] for other in row if other is not surface and other in shares
            )
            jump = {k: effect[surface] for k, effect in enumerate(effects) if surface in effect}
            self.slides.append(Slide(surface, jump, drifts[surface] + others, row[surface]))
            if surface in shares and len(surface.states) == 1 and surface.normal()[-1] is ZERO:
                # A lone state rests on a fixed threshold exactly, free of the mixture's rounding.
                k = position[surface.states[0]]
                (free,) = self.with_shares(substitute([mixed[k]], {surface.share: ZERO}))
                self.rates[k] = where(surface.is_sliding, 0, free)

    def with_shares(self, mixed: Sequence[Expr]) -> list[Expr]:
        """Return mixed expressions with the shares put in."""
        return substitute(mixed, self._shares)


def _solve(
    couplings: Mapping[Surface, Mapping[Surface, Expr]], drifts: Mapping[Surface, Expr]
) -> dict[Surface, Expr]:
    """Return the share of each surface that has a grip, by sparse elimination; 0 while it does not slide."""
    order = [surface for surface, row in couplings.items() if row.get(surface, ZERO) is not ZERO]
    rank = {surface: k for k, surface in enumerate(order)}
    rows: dict[Surface, dict[Surface, Expr]] = {}
    sides: dict[Surface, Expr] = {}
    for surface in order:
        row = {
            other: where(surface.is_sliding, entry, other is surface)
            for other, entry in couplings[surface].items()
            if other in rank
        }
        side = where(surface.is_sliding, -drifts[surface], 0)
        while (earlier := min(row, key=rank.__getitem__)) is not surface:
            factor = row.pop(earlier) / rows[earlier][earlier]
            side -= factor * sides[earlier]
            for other, entry in rows[earlier].items():
                if other is not earlier:
                    row[other] = row.get(other, ZERO) - factor * entry
        rows[surface], sides[surface] = row, side
    shares: dict[Surface, Expr] = {}
    for surface in reversed(order):
        known = total(entry * shares[other] for other, entry in rows[surface].items() if other is not surface)
        shares[surface] = (sides[surface] - known) / rows[surface][surface]
    return shares
