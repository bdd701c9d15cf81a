"""The warning of a deterministic analysis that is given a stochastic model."""

import warnings

from sweep.errors import SweepWarning, user_stack_level
from sweep.kernels.ir.tree_map import expressions_in
from sweep.kernels.random.draws import draws_in
from sweep.language.parsed import ParsedModel


def warn_of_mean_field(model: ParsedModel, analysis: str) -> dict[str, str]:
    """Warn if the equations draw at random, and return the attribute that says so in the result."""
    system = model.equations.with_draws
    if not (model.equations.uncertain or draws_in(expressions_in([system.rates, system.events]))):
        return {}
    warnings.warn(
        f"`{analysis}` takes each draw at its mean, and each dW as 0. Noisy runs need not centre on what it "
        "finds; see them with sweep.run and `replicates`.",
        SweepWarning,
        stacklevel=user_stack_level(),
    )
    return {"chance": "each draw is at its mean"}
