"""The Rosenbrock method Rodas5P, of order 5, for stiff equations."""

from sweep.kernels.algebra.calculus import jacobian
from sweep.kernels.algebra.expr import ZERO, Expr, dependents, where
from sweep.kernels.algebra.functions import combine, is_finite, moved
from sweep.kernels.linear.solver import LinearSolver
from sweep.kernels.simulation.run_state import RunState
from sweep.kernels.simulation.steppers.adaptive import AdaptiveStepper, Trial

# fmt: off
GAMMA = 0.21193756319429014
NODES = (0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1)
TIME_WEIGHTS = (-0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069, 0, 0, 0)
_LATE = (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
         0.030198172008377946)
STATE_WEIGHTS = (
    (3,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    _LATE,
    (*_LATE, 1),
    (*_LATE, 1, 1),
)
COUPLINGS = (
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627),
)
DENSE = (
    (25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204,
     0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493),
    (-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796,
     20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372),
    (11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643,
     -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722),
)
# fmt: on


class Rodas5P(AdaptiveStepper):
    """Steinebach (2023, BIT 63): L-stable, with fourth-order values between steps.

    Each stage solves one linear system in the exact Jacobian, so there is no iteration to fail.
    """

    stages = 22
    error_order = 5

    def __init__(self, run: RunState) -> None:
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
        k, stage = [solve(moved(self.field.now, GAMMA * h, in_time))], y
        for node, weights, couplings, drift in zip(
            NODES, STATE_WEIGHTS, COUPLINGS, TIME_WEIGHTS, strict=True
        ):
            stage = p.lets("stage", combine([1, *weights], [y, *k]))
            forcing = moved(self.field(time + node * h, stage), drift * h, in_time)
            k.append(solve(moved(forcing, per_h, combine(couplings, k))))
        new = p.lets("new", moved(stage, 1, k[-1]))
        bends = [combine(weights, k) for weights in DENSE]
        terms = [(end - start, a, b + c, -c) for start, end, a, b, c in zip(y, new, *bends, strict=True)]
        # A stiff state's own rate is mostly amplified error; the polynomial's slope is not.
        start_slopes = [(change + a) * per_h for change, a, _, _ in terms]
        end_slopes = [(change - a - b) * per_h for change, a, b, _ in terms]
        return Trial(new, self.field(time + h, new), k[-1], terms, (start_slopes, end_slopes))
