"""Finds out why a likelihood is zero all over its box."""

import numpy as np

from sweep.analyses.fit.surface import Surface
from sweep.kernels.model.status import FIRST_FAILURE, Status

_PLACES = 64


@np.errstate(all="ignore")
def why_impossible(surface: Surface, row: int) -> tuple[str, Status]:
    """Return the cause at one point with its remedy, from a sample of runs, and the status that suits it."""
    shares = np.random.default_rng(0).random((len(surface.box), _PLACES))
    places = np.column_stack([x.quantiles(own) for x, own in zip(surface.box.values(), shares, strict=True)])
    values = surface.values(np.array([row]), places[None])
    ((results, predictions),) = surface.likelihood.in_batches(values, _PLACES, surface.cancel, _PLACES)
    is_sound = results["status"] < FIRST_FAILURE
    if not is_sound.any():
        status = Status(int(np.bincount(results["status"]).argmax()))
        return (
            f"Every run that was looked at failed, most with the status '{status.name.lower()}'. Check the "
            "model with sweep.run, and narrow the ranges."
        ), status

    # The first of the rows that rule out the most runs.
    ruled_out = [(~np.isfinite(each.log_densities()[is_sound])).sum(axis=0) for each in predictions]
    which = int(np.argmax([counts.max() for counts in ruled_out]))
    statement, prediction, worst = (
        surface.likelihood.observations[which],
        predictions[which],
        ruled_out[which].argmax(),
    )
    run = np.flatnonzero(is_sound & ~np.isfinite(prediction.log_densities()[:, worst]))[:1].sum()
    arguments = [x[run, min(worst, x.shape[1] - 1)] for x in prediction.arguments]
    place = [int(np.ravel(values[str(dim)])[0]) for dim in statement.values.dims[:-1]]
    cell = f"'{statement.name}' is {prediction.observed[0, worst]:.12g} {statement.row([*place, worst])}"
    if np.isnan(arguments).any():
        remedy = "A `stop` may end the run before that row, or the formula is undefined there."
        return f"{cell}, where the model has no value for it. {remedy}", Status.IMPOSSIBLE
    return (
        f"{cell}, where the model gives "
        f"{statement.distribution}({', '.join(f'{x:.4g}' for x in arguments)}) or the like, under which "
        "that is impossible. Check that row, the initial conditions and the ranges."
    ), Status.IMPOSSIBLE
