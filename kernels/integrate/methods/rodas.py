"""The Rosenbrock method Rodas5P, of order 5, for stiff equations."""

from collections.abc import Callable, Sequence

from sweep.kernels.analysis.autodiff import derivative, gradients
from sweep.kernels.integrate.control.step_size import PIController
from sweep.kernels.integrate.methods.base import RightHandSide
from sweep.kernels.integrate.methods.method import Method, Trial
from sweep.kernels.integrate.methods.power_transform import PowerTransform
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import dense_states
from sweep.kernels.ir.expr import FALSE, ONE, ZERO, Expr, dependents, number, substitute, symbol, where
from sweep.kernels.ir.functions import axpy, combine, fast_max, fast_min, is_finite
from sweep.kernels.model.system import TIME
from sweep.kernels.solve.linear.solver import factorised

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

_ORDER = 5
_INSIDE = (0.2, 0.7)  # shares of a step; at any one, the dense output's error may pass through zero
_SQUARINGS = 8
_REACH = 200  # A state is worth rooting if it changes by its own size within this many steps,
_DRIFT = 0.3  # and its growth per head by less than this share as it does: 0 for exp(t), 1/n for t^n.


class Rodas5P(Method):
    """Steinebach (2023, BIT 63): L-stable, with fourth-order values between steps.

    Each stage solves one linear system in the exact Jacobian, so there is no iteration to fail.
    """

    def __init__(self, run: AugmentedRun) -> None:
        super().__init__(
            run, RightHandSide(run, run.rates), PIController(run.program, _ORDER, memory_gain=0.06)
        )
        self._roots, count = PowerTransform(run, _SQUARINGS), len(run.system.rates)
        self._then, *self._former_growths = self.p.variables("former", [0] * (1 + count))
        self._are_steady = self.p.variables("is_steady", [FALSE] * count)
        rows = gradients(run.rates, [*self.rhs.placeholders[1:], TIME])
        entries = [entry for row in rows for entry in row.values()]
        # The slope of sqrt(x) at 0 is infinite, though x may rest there quite happily.
        risky = dependents(entries, lambda part: part.op in ("div", "pow"))
        guarded = [where(is_finite(entry), entry, 0) if entry in risky else entry for entry in entries]
        self._rows, self._slopes = rows, self.p.routine("jacobian", self.rhs.placeholders, guarded)

    def open(self) -> None:
        super().open()
        self.p.prepare(self._slopes)

    def _exponentials(self, h: Expr) -> list[Expr]:
        """Test each state for being worth rooting: small, with a steady growth per head."""
        p, run, rates = self.p, self.run, self.rhs.now
        passed = p.let("passed", run.time - self._then)
        for y, rate, former, is_steady in zip(
            run.states, rates, self._former_growths, self._are_steady, strict=False
        ):
            growth = rate / y
            drift = abs(former) * fast_min(_DRIFT * abs(growth) * passed, 1)
            p.set_all([is_steady, former], [abs(growth - former) < drift, growth], passed > 0)
        p.set(self._then, run.time)
        candidates = self._roots.candidates(rates, _REACH * h)
        return p.lets("is_rooted", [a & b for a, b in zip(candidates, self._are_steady, strict=True)])

    def _without_ripples(self, new: Sequence[Expr], errors: Sequence[Expr]) -> tuple[list[Expr], list[Expr]]:
        """Keep at zero the empty populations that nothing has reached, and count that as error.

        A step touches every patch ahead of a front. Beyond the method's order, their signs are arbitrary.
        """
        new, errors, populations = list(new), list(errors), self.run.system.populations
        for k in populations if len(populations) > _ORDER else ():
            dips = self.run.states[k].equals(0) & self.rhs.now[k].equals(0) & (new[k] < 0)
            new[k], errors[k] = where(dips, 0, new[k]), where(dips, abs(errors[k]) - new[k], errors[k])
        return self.p.lets("new", new), self.p.lets("error", errors)

    def _errors_at(
        self,
        at: float,
        h: Expr,
        terms: Sequence[Sequence[Expr]],
        solve: Callable[[Sequence[Expr]], Sequence[Expr]],
    ) -> Sequence[Expr]:
        """Estimate the dense output's error, as a Newton step on its defect at a share of the step.

        A stiff state can be right at a step's end and wrong within it, and a delay reads it there.
        """
        share, roots = symbol("share"), self._roots
        curve = dense_states([ZERO] * len(terms), terms, share)
        found = substitute([*curve, *derivative(curve, {share: ONE})], {share: number(at)})
        changes, slopes = self.p.lets("inside", found[: len(curve)]), found[len(curve) :]
        rates = roots.rates(self.rhs(self.run.time + at * h, roots.states(changes)), changes)
        return solve(axpy(rates, -1 / h, slopes))

    def trial(self, h: Expr, end_time: Expr) -> Trial:
        p, time, y, roots = self.p, self.run.time, self.run.states, self._roots
        values = iter(p.call(self._slopes, "slope", [time, *y]))
        rows = [{j: next(values) for j in row} for row in self._rows]
        roots.use(self._exponentials(h))
        in_time, per_h = [row.pop(len(y), ZERO) for row in rows], p.let("per_h", 1 / h)
        matrix = [{i: ZERO} | {j: -entry for j, entry in row.items()} for i, row in enumerate(rows)]
        for i, (used, size, rate) in enumerate(zip(roots.used, y, self.rhs.now, strict=True)):
            matrix[i][i] += per_h * (1 / GAMMA) + where(used, (1 - 1 / roots.degree) * rate / size, 0)
        solve = factorised(p, matrix)
        k = [solve(axpy(self.rhs.now, GAMMA * h, in_time))]
        for node, weights, couplings, drift in zip(
            NODES, STATE_WEIGHTS, COUPLINGS, TIME_WEIGHTS, strict=True
        ):
            stage = p.lets("stage", combine(weights, k))
            rates = roots.rates(self.rhs(time + node * h, roots.states(stage)), stage)
            k.append(solve(axpy(axpy(rates, drift * h, in_time), per_h, combine(couplings, k))))
        changes = p.lets("change", axpy(stage, 1, k[-1]))
        new, errors = self._without_ripples(roots.states(changes), roots.errors(k[-1], changes))
        bends = [combine(weights, k) for weights in DENSE]
        terms = [(change, a, b + c, -c) for change, a, b, c in zip(changes, *bends, strict=True)]
        if self.run.history:
            inside = (self._errors_at(share, h, terms, solve) for share in _INSIDE)
            errors = [fast_max(*map(abs, each)) for each in zip(errors, *inside, strict=True)]
        # A stiff state's own rate is mostly amplified error; the polynomial's slope is not.
        start_slopes = [(change + a) * per_h for change, a, _, _ in terms]
        end_slopes = roots.slopes([(change - a - b) * per_h for change, a, b, _ in terms], changes)
        return Trial(
            new,
            self.rhs(end_time, new),
            errors,
            lambda s: roots.curve(dense_states([ZERO] * len(terms), terms, s)),
            (start_slopes, end_slopes),
        )
