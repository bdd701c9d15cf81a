"""The errors and warnings that users see."""

import inspect
from collections.abc import Collection, Iterable
from difflib import get_close_matches

# Our settings and records, and what other tools call them, in lower case and without separators.
_SYNONYMS = {
    "until": "tmax tend tfinal tfin tstop tf tspan end endtime stoptime finaltime maxtime duration horizon "
    "times totaltime steps nsteps timesteps generations years days",
    "discard": "burnin burn nburn transient transients ttr trans ttrans spinup warmup skip tskip",
    "dt": "step stepsize timestep deltat hini maxstep",
    "method": "solver alg algorithm integrator",
    "rtol": "reltol tol tolerance",
    "atol": "abstol",
    "fixed": "params parms pars parameters args y0 u0 init inits",
    "over": "grid vary sweep scan",
    "record": "saveat teval output outputs observables",
    "stop": "terminate stopif stopwhen rootfun rootfunc",
    "data": "forcing forcings covar covariates",
    "replicates": "nsim nsims nsimulations reps nrep nreps runs nruns trajectories nparticles ensemble",
    "seed": "randomstate randomseed rng rngseed",
    "threads": "njobs jobs cores ncores nthreads workers nworkers processes",
    "max": "amax nanmax peak highest",
    "min": "amin nanmin trough lowest",
    "mean": "avg nanmean",
    "final": "last tail",
    "integral": "integrate trapz trapezoid cumsum cumulative auc",
    "time_of_max": "argmax whichmax",
    "time_of_min": "argmin whichmin",
}


class SweepError(ValueError):
    """Input that cannot be used. The message names the cause and the fix."""


class ModelError(SweepError):
    """Model or record text that cannot be used. The message shows the line and a caret."""


class SweepWarning(UserWarning):
    """A result that needs a second look, such as failed points or a step that is too large."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """Return a sentence that offers our word for a name, or the nearest valid one, or else the choices."""
    choices = list(valid)
    same_letters = [choice for choice in choices if choice.casefold() == name.casefold()]
    word = name.casefold().replace("_", "").replace("-", "").replace(".", "")
    synonyms = [ours for ours, theirs in _SYNONYMS.items() if word in theirs.split() and ours in choices]
    nearest = same_letters or synonyms or get_close_matches(name, choices, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    if not choices:
        return "There is nothing to choose from."
    return f"Choose from: {', '.join(choices[:20])}{', ...' if len(choices) > 20 else '.'}"


def check_keys(table: Iterable[str], valid: Collection[str], owner: str) -> None:
    """Refuse a key that is not among the valid ones."""
    for key in table:
        if key not in valid:
            raise SweepError(f"'{key}' is not a key of {owner}. {suggest(str(key), valid)}")


def user_stack_level() -> int:
    """Return the `stacklevel` that makes its caller's warning point at the user's own line."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "sweep":
        frame, level = frame.f_back, level + 1
    return level
