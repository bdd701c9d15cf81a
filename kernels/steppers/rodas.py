"""The Rosenbrock method RODAS, of order 4, for stiff equations."""

from kernels.algebra.calculus import jacobian
from kernels.algebra.expr import ZERO, Expr, dependents, where
from kernels.algebra.functions import combine, is_finite, moved
from kernels.linear import LinearSolver
from kernels.run import Run
from kernels.steppers.adaptive import AdaptiveStepper, Trial

GAMMA = 0.25
NODES = (0.386, 0.21, 0.63, 1, 1)
TIME_WEIGHTS = (0.25, -0.1043, 0.1035, -0.0362, 0, 0)
_FIFTH = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
STATE_WEIGHTS = (
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _FIFTH,
    (*_FIFTH, 1),
)
COUPLINGS = (
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
)
DENSE = (
    (10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662),
    (-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872),
)


class Rodas4(AdaptiveStepper):
    """Hairer and Wanner (1996, section VI.4): L-stable, with third-order values between steps.

    Each stage solves one linear system in the exact Jacobian, so there is no iteration to fail.
    """

    stages = 16
    error_order = 4

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        rows = jacobian(run.rates, self.field.placeholders)
        entries = [entry for row in rows for entry in row if entry is not ZERO]
        # The slope of sqrt(x) at 0 is infinite, though x may rest there quite happily.
        risky = dependents(entries, lambda part: part.op in ("div", "pow"))
        guarded = [where(is_finite(entry), entry, 0) if entry in risky else entry for entry in entries]
        self._rows, self._slopes = rows, self.p.routine("jacobian", self.field.placeholders, guarded)

    def open(self, end: Expr, arrived: Expr) -> Expr:
        self.p.prepare(self._slopes)
        return super().open(end, arrived)

    def trial(self, time: Expr, h: Expr) -> Trial:
        p, y = self.p, self.run.states
        values = iter(p.call(self._slopes, "slope", [time, *y]))
        rows = [[ZERO if entry is ZERO else next(values) for entry in row] for row in self._rows]
        in_time, per_h = [row[0] for row in rows], p.let("per_h", 1 / h)
        solve = LinearSolver(
            p,
            [
                [(i == j) / GAMMA * per_h - entry for j, entry in enumerate(row[1:])]
                for i, row in enumerate(rows)
            ],
        )
        k, stage = [solve(moved(self.field.now, TIME_WEIGHTS[0] * h, in_time))], y
        for node, weights, couplings, drift in zip(
            NODES, STATE_WEIGHTS, COUPLINGS, TIME_WEIGHTS[1:], strict=True
        ):
            stage = p.lets("stage", combine([1, *weights], [y, *k]))
            forcing = moved(self.field(time + node * h, stage), drift * h, in_time)
            k.append(solve(moved(forcing, per_h, combine(couplings, k))))
        new = p.lets("new", moved(stage, 1, k[-1]))
        bends = [combine(weights, k[:5]) for weights in DENSE]
        terms = [(end - start, a, b, ZERO) for start, end, a, b in zip(y, new, *bends, strict=True)]
        # A stiff state's own rate is mostly amplified error; the polynomial's slope is not.
        start_slopes = [(change + a) * per_h for change, a, _, _ in terms]
        end_slopes = [(change - a - b) * per_h for change, a, b, _ in terms]
        return Trial(new, self.field(time + h, new), k[-1], terms, (start_slopes, end_slopes))
