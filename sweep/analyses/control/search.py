"""The search at each point: several starts on a coarse mesh, the best refined, and an accurate run of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweep.analyses.control.meshes import Mesh, Schedule
from sweep.analyses.control.ringing import without_ringing
from sweep.analyses.control.solutions import Accuracy, Solutions, Solver
from sweep.analyses.control.starts import starts
from sweep.kernels.model.status import Status
from sweep.kernels.solve.optimal_control.solver import Verdict

_ROUGH = Accuracy(gap=1e-4, centring=1, rounding=1e-2, keeps_constraints=False, iterations=200)
_CLOSE = Accuracy(gap=1e-9, centring=1e-3, rounding=1e-3, keeps_constraints=True, iterations=300)
_MOST_SEARCHES, _MOST_RIVALS, _CALMING_ITERATIONS = 2, 4, 15
_BETTER = 5e-4  # Rough solutions in one valley differ by less than this share of the objective.
_RIVALRY, _DISTINCT = 0.02, 0.02  # A rival is this close in the objective, and this far off in its controls.


class Checked(NamedTuple):
    """What an accurate run of each row has shown: whether it stands, or else is surely infeasible."""

    stands: np.ndarray
    is_infeasible: np.ndarray


@dataclass(frozen=True)
class Search:
    """Takes points through the meshes, until a solution on one of them passes its check.

    `check` is given the best solutions, and whether this is their last chance. It keeps the results of
    those that stand.
    """

    solver: Solver
    schedule: Schedule
    defaults: Sequence[float]
    starts: int
    check: Callable[[Solutions, bool], Checked]

    def __call__(self, count: int) -> np.ndarray:
        """Return each point's status."""
        status, is_open = np.full(count, Status.NOT_CONVERGED, np.int8), np.ones(count, bool)
        searches, guesses = np.zeros(count, int), list[Solutions]()

        def close(points: np.ndarray, outcome: Status) -> None:
            status[points], is_open[points] = outcome, False

        for level in range(len(self.schedule.levels)):
            mesh, is_last = self.schedule.mesh(level), level == len(self.schedule.levels) - 1
            guesses = [self._refined(mesh, each) for each in guesses if len(each)]
            if mesh.is_final:
                for each in filter(len, (each.only(each.has_converged) for each in guesses)):
                    checked = self.check(each, is_last)
                    close(each.points[checked.is_infeasible], Status.INFEASIBLE)
                    close(each.points[checked.stands], Status.OK)
                guesses = [each.with_values({"attempts": each["attempts"] + 1}) for each in guesses]
                guesses = [each.only(is_open[each.points]) for each in guesses]

            is_lost = is_open & (searches < _MOST_SEARCHES) & (not is_last)
            for each in guesses:
                is_lost[each.points] = False
            if is_lost.any():
                fresh, infeasible, failed = self._afresh(mesh, np.flatnonzero(is_lost))
                guesses.append(fresh)
                if mesh.is_final:  # A coarse mesh may be too blunt for the constraints.
                    close(infeasible, Status.INFEASIBLE)
                    searches[failed] += 1
            if not any(map(len, guesses)) and not (is_open & (searches < _MOST_SEARCHES)).any():
                break
        return status

    def _refined(self, mesh: Mesh, guess: Solutions) -> Solutions:
        guess = guess.with_values({"barrier": np.full(len(guess), _ROUGH.gap)})
        if mesh.is_final:
            best = self._contenders(self.solver.solve(mesh, guess, self._close), most=1)
            return best if self.schedule.is_map or self.schedule.is_given else self._calmed(best)
        return self._contenders(self.solver.solve(mesh, guess, _ROUGH))

    @property
    def _close(self) -> Accuracy:
        return _CLOSE._replace(gap=min(_CLOSE.gap, 1e-2 * self.solver.tolerance))

    def _calmed(self, found: Solutions) -> Solutions:
        """Return the solutions without ringing, where that costs nothing to speak of."""
        mesh, changed, rings = found.mesh, dict[str, np.ndarray](), np.zeros(len(found), bool)
        for j in range(len(self.solver.bounds)):
            u, is_fixed = found[f"control {j}"].copy(), np.zeros((len(found), mesh.stages + 1), bool)
            scale = self.solver.control_scale(found, j)
            u[:, mesh.deciding], is_fixed[:, mesh.deciding] = without_ringing(
                u[:, mesh.deciding], mesh.intervals, scale
            )
            changed |= {f"control {j}": u, f"fixed {j}": is_fixed}
            gains = (name for name in found.values if name.startswith(f"gain {j} "))
            changed |= {name: np.where(is_fixed, 0, found[name]) for name in gains}
            rings |= is_fixed.any(axis=1)
        if not rings.any():
            return found
        guess = found.with_values(changed | {"barrier": np.full(len(found), self._close.gap)}).only(rings)
        calm = self.solver.solve(mesh, guess, self._close._replace(iterations=_CALMING_ITERATIONS))
        is_kept = calm.has_converged & (calm.merit <= guess.merit + 0.1 * self.solver.tolerance * guess.size)
        return found.with_rows(np.flatnonzero(rings)[is_kept], calm.only(is_kept))

    def _afresh(self, mesh: Mesh, points: np.ndarray) -> tuple[Solutions, np.ndarray, np.ndarray]:
        """Search from the starts. Also return the points that are infeasible, and all that failed."""
        guesses = starts(self.solver, mesh, points, self.defaults, self.starts)
        if not len(guesses):
            return guesses, guesses.points, guesses.points
        found = self.solver.solve(mesh, guesses, _ROUGH._replace(keeps_constraints=mesh.is_final))
        best = self._contenders(found)
        failed = np.setdiff1d(found.points, best.points[best.has_converged])
        infeasible = np.intersect1d(
            np.setdiff1d(failed, best.points),
            found.points[(found["verdict"] == Verdict.INFEASIBLE) & found.is_smooth],
        )
        central = np.full(points.max() + 1, np.inf)
        is_central = (found["start"] == 0) & found.has_converged
        central[found.points[is_central]] = found.merit[is_central]
        best = best.with_values(
            {"has rivals": best.merit < central[best.points] - _BETTER * best["magnitude"]}
        )
        # A solver can exploit the errors of steps that are too long.
        return best.only(~np.isin(best.points, best.points[~best.is_smooth])), infeasible, failed

    def _contenders(self, found: Solutions, most: int = _MOST_RIVALS) -> Solutions:
        """Return each point's best solution, and the others that a finer mesh might show to be better."""
        found = found.only(found.has_converged | _is_promising(found))
        rows, kept = np.lexsort((found.merit, found.points)), list[np.ndarray]()
        scales = [self.solver.control_scale(found, j) for j in range(len(self.solver.bounds))]
        while len(rows) and len(kept) < most:
            points = found.points[rows]
            leaders = rows[np.searchsorted(points, points)]
            kept.append(np.unique(leaders))
            is_close = found.merit[rows] <= found.merit[leaders] + _RIVALRY * found["magnitude"][leaders]
            rows, leaders = (each[is_close & (rows != leaders)] for each in (rows, leaders))
            is_distinct = np.zeros(len(rows), bool)
            for j, scale in enumerate(scales):
                u = found[f"control {j}"]
                is_distinct |= abs(u[rows] - u[leaders]).mean(axis=1) > _DISTINCT * scale[leaders]
            rows = rows[is_distinct]
        return found.only(np.isin(np.arange(len(found)), np.concatenate([rows[:0], *kept])))


def _is_promising(found: Solutions) -> np.ndarray:
    """Test for an unfinished solution that already beats all that converged. Those must not pass for best."""
    best = np.full(found.points.max(initial=0) + 1, np.inf)
    np.minimum.at(best, found.points[found.has_converged], found.merit[found.has_converged])
    clearly = _BETTER * found["magnitude"]
    is_sound = (found["verdict"] == Verdict.FAILED) & found.is_smooth & (found["penalty"] <= clearly)
    return is_sound & (found.merit < best[found.points] - clearly) & np.isfinite(best[found.points])
