"""Draws such as `poisson(mean)`, and the mean-field system that goes with a stochastic one."""

from collections.abc import Iterable
from dataclasses import replace

from sweep.errors import ModelError
from sweep.kernels.ir.expr import Expr, number
from sweep.kernels.ir.tree_map import expressions_in, rewritten
from sweep.kernels.model.system import TIME
from sweep.kernels.random.distributions import DISTRIBUTIONS
from sweep.kernels.random.draws import WHITE_NOISE, at_means, draw, draws_in
from sweep.language.semantics.equations import Equations
from sweep.language.semantics.lowering import ExprBuilder
from sweep.language.syntax.parser import Node
from sweep.language.syntax.statements import ModelStatement
from sweep.language.syntax.tokens import Token


def number_draws(lines: list[ModelStatement]) -> list[ModelStatement]:
    """Give each written draw, and each name of a white noise, its site: its number in the text."""
    if not any(_may_draw(node) for line in lines for node in line.nodes()):
        return lines
    own_names = {line.name for line in lines}
    sites: dict[Token | str, int] = {}

    def numbered(tree: Node) -> Node:
        tree = replace(tree, children=[numbered(child) for child in tree.children])
        if tree.kind == "call" and tree.text == "sum" and len(tree.children) == 4:
            _refuse_draws_in_sum(tree)
        # A model's own `gamma(t)` or `poisson(0)` keeps its meaning.
        if not _may_draw(tree) or (tree.text in own_names and len(tree.children) == 1):
            return tree
        site = sites.setdefault(tree.text if tree.kind == WHITE_NOISE else tree.token, len(sites))
        return replace(
            tree, kind="call", signs=[*tree.signs, replace(tree.token, kind="site", text=str(site))]
        )

    return [
        replace(line, right=line.right and numbered(line.right), parts=[*map(numbered, line.parts)])
        for line in lines
    ]


def _may_draw(tree: Node) -> bool:
    return tree.kind == WHITE_NOISE or (tree.kind == "call" and tree.text in DISTRIBUTIONS)


def _site(tree: Node) -> int | None:
    return int(tree.signs[-1].text) if tree.signs and tree.signs[-1].kind == "site" else None


def _refuse_draws_in_sum(total: Node) -> None:
    for node in total.walk():
        if _site(node) is not None:
            raise node.token.error(
                "This one draw would be shared by all the terms. If that is meant, give it a name outside "
                "the sum. For a draw in each term, declare a range, j = 1..10, and write sum(..., j)."
            )


def read_draw(builder: ExprBuilder, call: Node) -> Expr | None:
    """Return the draw that a call stands for, if any."""
    name, site = call.text, _site(call)
    if name not in DISTRIBUTIONS:
        return None if site is None else draw(WHITE_NOISE, site)
    if site is None and name in builder.names:
        return None
    arguments = DISTRIBUTIONS[name].arguments
    if len(call.children) != len(arguments.split(",")):
        function = " The gamma function is exp(lgamma(x))." if name == "gamma" else ""
        raise call.token.error(f"Write the draw as {name}({arguments}).{function}")
    if site is None:
        raise call.token.error(
            f"A draw belongs in the model. Name it there, as in z = {name}({arguments}), and use z here."
        )
    return draw(name, site, [number(builder.read(child)) for child in call.children])


def split_mean_field(equations: Equations, builder: ExprBuilder) -> None:
    """Keep the stochastic system for runs, and put each draw at its mean for the other analyses."""
    system = equations.with_draws = equations.system
    if not draws_in(expressions_in(system)):
        return
    if not system.is_map:
        flows = (line for line in equations.symbols.others if line.kind == "flow")
        _refuse_draws_in_rates(zip((flow.rate for flow in system.flows), flows, strict=True))
        _refuse_draws_in_rates(zip(system.rates, equations.symbols.equations.values(), strict=True))
        for event in system.events:
            if event.condition is not None and draws_in([event.condition], TIME):
                raise ModelError(
                    "The condition of an event holds a draw, but continuous time has no steps to draw at. "
                    "Try the chance at set times, as in every 1: N *= where(uniform(0, 1) < p, 0.5, 1)."
                )
    equations.system = rewritten(system, at_means)
    equations.parameters = dict(
        zip(equations.parameters, at_means(list(equations.parameters.values())), strict=True)
    )


def _refuse_draws_in_rates(rates: Iterable[tuple[Expr, ModelStatement]]) -> None:
    for rate, line in rates:
        if draws_in([rate], TIME):
            raise line.place.error(
                "This rate holds a draw, but continuous time has no steps to draw at. For steady noise, "
                "write dx = r*x*dt + sigma*x*dW. For a value that is drawn once a run, write "
                "r ~ normal(1, 0.1). To renew it, write r(0) = 1 and every 1: r = normal(1, 0.1)."
            )
