"""Motion along a threshold that both sides push towards (Filippov 1988).

The point moves by the mixture of the two sides' rates that keeps it on the threshold. On several
at once, their weights solve a linear system.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.integrate.discontinuities.filippov.manifolds import SwitchingManifold
from sweep.kernels.ir.expr import ONE, ZERO, Expr, substitute, walk, where
from sweep.kernels.ir.functions import dot, total


@dataclass(frozen=True)
class SlidingMode:
    """What a manifold's two sides do to a point that is on it, with its thresholds active.

    Attributes
    ----------
    jump
        By position, how much more each rate is on the far side than on the near.
    near
        How fast the near side's rates move the point towards the far side.
    normal_jump
        How much faster the far side's do. It is negative if the manifold can hold a point.
    """

    manifold: SwitchingManifold
    jump: dict[int, Expr]
    near: Expr
    normal_jump: Expr

    @property
    def far(self) -> Expr:
        return self.near + self.normal_jump


class Sliding:
    """Solves for the weights in some mixed rates.

    Attributes
    ----------
    modes, attracting
        One for each manifold, and those of them that can hold a point.
    rates
        The rates, with the weights put in.
    """

    def __init__(
        self, manifolds: Sequence[SwitchingManifold], states: Sequence[Expr], mixed: Sequence[Expr]
    ) -> None:
        position = {state: k for k, state in enumerate(states)}
        by_weight = {manifold.weight: manifold for manifold in manifolds}
        effects = [
            {
                by_weight[part]: derivative([rate], {part: ONE})[0]
                for part in walk([rate])
                if part in by_weight
            }
            for rate in (mixed if manifolds else ())
        ]
        unmixed = substitute(mixed, dict.fromkeys(by_weight, ZERO))
        drifts: dict[SwitchingManifold, Expr] = {}
        couplings: dict[SwitchingManifold, dict[SwitchingManifold, Expr]] = {}
        for manifold in manifolds:
            *slopes, in_time = manifold.normal()
            own = [position[state] for state in manifold.states]
            drifts[manifold] = dot(slopes, [unmixed[k] for k in own]) + in_time
            row: dict[SwitchingManifold, Expr] = defaultdict(lambda: ZERO)
            couplings[manifold] = row
            for slope, k in zip(slopes, own, strict=True):
                for other, effect in effects[k].items():
                    row[other] += slope * effect
        weights = _solve(couplings, drifts)
        self._weights = {manifold.weight: weights.get(manifold, ZERO) for manifold in manifolds}
        self.rates = self.with_weights(mixed)
        self.modes = []
        for manifold in manifolds:
            row = couplings[manifold]
            others = total(
                row[other] * weights[other] for other in row if other is not manifold and other in weights
            )
            jump = {k: effect[manifold] for k, effect in enumerate(effects) if manifold in effect}
            self.modes.append(SlidingMode(manifold, jump, drifts[manifold] + others, row[manifold]))
            if manifold in weights and len(manifold.states) == 1 and manifold.normal()[-1] is ZERO:
                # A lone state rests on a fixed threshold exactly, free of the mixture's rounding.
                k = position[manifold.states[0]]
                (free,) = self.with_weights(substitute([mixed[k]], {manifold.weight: ZERO}))
                self.rates[k] = where(manifold.is_sliding, 0, free)
        self.attracting = [mode for mode in self.modes if mode.normal_jump is not ZERO]

    def with_weights(self, mixed: Sequence[Expr]) -> list[Expr]:
        """Return mixed expressions with the weights put in."""
        return substitute(mixed, self._weights)


def _solve(
    couplings: Mapping[SwitchingManifold, Mapping[SwitchingManifold, Expr]],
    drifts: Mapping[SwitchingManifold, Expr],
) -> dict[SwitchingManifold, Expr]:
    """Return each attracting manifold's weight, by sparse elimination; 0 while no point slides on it."""
    order = [manifold for manifold, row in couplings.items() if row.get(manifold, ZERO) is not ZERO]
    rank = {manifold: k for k, manifold in enumerate(order)}
    rows: dict[SwitchingManifold, dict[SwitchingManifold, Expr]] = {}
    sides: dict[SwitchingManifold, Expr] = {}
    for manifold in order:
        row = {
            other: where(manifold.is_sliding, entry, other is manifold)
            for other, entry in couplings[manifold].items()
            if other in rank
        }
        side = where(manifold.is_sliding, -drifts[manifold], 0)
        while (earlier := min(row, key=rank.__getitem__)) is not manifold:
            factor = row.pop(earlier) / rows[earlier][earlier]
            side -= factor * sides[earlier]
            for other, entry in rows[earlier].items():
                if other is not earlier:
                    row[other] = row.get(other, ZERO) - factor * entry
        rows[manifold], sides[manifold] = row, side
    weights: dict[SwitchingManifold, Expr] = {}
    for manifold in reversed(order):
        known = total(
            entry * weights[other] for other, entry in rows[manifold].items() if other is not manifold
        )
        weights[manifold] = (sides[manifold] - known) / rows[manifold][manifold]
    return weights
