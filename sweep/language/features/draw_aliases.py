"""Draws as they are typed in R, odin, NumPy, SciPy, MATLAB and Julia, rewritten token by token as ours.

A call that two of these tools would read differently is refused. A model may use any of the names for itself.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from sweep.errors import ModelError
from sweep.kernels.random.distributions import DISTRIBUTIONS
from sweep.language.syntax.tokens import LogicalLine, Token, bracketed, logical_lines, split
from sweep.limits import DEEPEST_NESTING

# Names, their arguments, and our spelling. An argument that our spelling lacks, such as the number of values
# to draw, must be left at its default. Arguments before a `/` cannot be given by name.
_TABLE = """
rnorm | n=1, mean=0, sd=1 | normal(mean, sd)
rnorm normrnd | mean, sd, / | normal(mean, sd)
random.normal | loc=0, scale=1, size=1 | normal(loc, scale)
norm.rvs | loc=0, scale=1, size=1 | normal(loc, scale)
random.gauss random.normalvariate gauss | mu=0, sigma=1 | normal(mu, sigma)
Normal rand(Normal) | mean=0, sd=1 | normal(mean, sd)
randn random.randn random.standard_normal | size=1, columns=1 | normal(0, 1)
rlnorm | n=1, meanlog=0, sdlog=1 | lognormal(meanlog, sdlog)
rlnorm lognrnd random.lognormvariate | mu, sigma, / | lognormal(mu, sigma)
random.lognormal | mean=0, sigma=1, size=1 | lognormal(mean, sigma)
lognorm.rvs | s, loc=0, scale=1, size=1 | lognormal(log(scale), s)
LogNormal rand(LogNormal) | meanlog=0, sdlog=1 | lognormal(meanlog, sdlog)
runif | n=1, min=0, max=1 | uniform(min, max)
runif unifrnd | low, high, / | uniform(low, high)
random.uniform Uniform rand(Uniform) | low=0, high=1, size=1 | uniform(low, high)
uniform.rvs | loc=0, scale=1, size=1 | (loc + scale*uniform(0, 1))
rand random random.rand random.random random.random_sample | size=1, columns=1 | uniform(0, 1)
rexp | n=1, rate=1 | exponential(1/rate)
random.expovariate | lambd | exponential(1/lambd)
exprnd random.exponential rand(Exponential) | scale=1, size=1 | exponential(scale)
expon.rvs | loc=0, scale=1, size=1 | exponential(scale)
randexp random.standard_exponential | size=1 | exponential(1)
rgamma | n=1, shape, rate=1 | gamma(shape, 1/rate)
rgamma | n=1, shape, rate=1, scale | gamma(shape, scale)
gamrnd random.gamma random.gammavariate rand(Gamma) | shape, scale=1, size=1 | gamma(shape, scale)
gamma.rvs | a, loc=0, scale=1, size=1 | gamma(a, scale)
rpois | n=1, lambda | poisson(lambda)
rpois poissrnd Poisson rand(Poisson) | mean, / | poisson(mean)
random.poisson | lam=1, size=1 | poisson(lam)
poisson.rvs | mu, loc=0, size=1 | poisson(mu)
rbinom | n=1, size, prob | binomial(size, prob)
rbinom binornd Binomial rand(Binomial) | n, p, / | binomial(n, p)
random.binomial | n, p, size=1 | binomial(n, p)
binom.rvs | n, p, loc=0, size=1 | binomial(n, p)
bernoulli Bernoulli rand(Bernoulli) | p | binomial(1, p)
bernoulli.rvs | p, loc=0, size=1 | binomial(1, p)
rnbinom | n=1, size, prob | negbin(size*(1/prob - 1), size)
rnbinom | n=1, size, prob=, mu | negbin(mu, size)
rnbinom nbinrnd rand(NegativeBinomial) | n, p, / | negbin(n*(1/p - 1), n)
negative_binomial random.negative_binomial | n, p, size=1 | negbin(n*(1/p - 1), n)
nbinom.rvs | n, p, loc=0, size=1 | negbin(n*(1/p - 1), n)
"""
# odin and Julia give these the same names and other arguments, so they are read only within Julia's rand().
_AMBIGUOUS = {"Exponential": "exponential", "Gamma": "gamma", "NegativeBinomial": "negbin"}
_BARE = ("rand", "randn")  # MATLAB leaves out their brackets.

_FORMS: dict[str, list[tuple[str, str]]] = {
    name: [(each.arguments, f"{name}({each.arguments})")] for name, each in DISTRIBUTIONS.items()
}
for _row in _TABLE.strip().splitlines():
    _names, _arguments, _ours = _row.split(" | ")
    for _name in _names.split():
        _FORMS.setdefault(_name, []).append((_arguments, _ours))


def prepare(sources: list[LogicalLine]) -> list[LogicalLine]:
    """Return the lines with every draw in our spelling."""
    own = {name for source in sources for name in _names_defined(source)}
    own_calls = {a.text for a, b in (s.tokens[:2] for s in sources if len(s.tokens) > 1) if b.text == "("}
    return [replace(source, tokens=_rewritten(source.tokens, own, own_calls)) for source in sources]


def in_statements(tokens: Sequence[Token]) -> list[Token]:
    """Return a record's tokens with the distribution after each `~` in our spelling."""
    names = {token.text for token in tokens}
    return _rewritten(tokens, names - {b.text for a, b in pairwise(tokens) if a.text == "~"}, ())


def _names_defined(source: LogicalLine) -> Iterator[str]:
    """Yield the names on a line's left side, or those that an event changes."""
    head, *bodies = split(source.tokens, ":")
    if bodies:
        yield from (change[0].text for change in split(bodies[0], ",") if change)
    else:
        yield from (token.text for token in split(head, "=")[0] if "." not in token.text)


def _rewritten(written: Sequence[Token], own: Collection[str], own_calls: Collection[str]) -> list[Token]:
    tokens, start = list(written), len(written)
    while (start := start - 1) >= 0:  # Backwards, so that a draw's arguments are already ours.
        token = tokens[start]
        name = re.sub(r"^rng\.", "random.", token.text)
        if token.kind != "name" or name in own or not (name in _FORMS or name in _AMBIGUOUS or "." in name):
            continue
        inside, end = list[Token](), start + 1
        if _texts(tokens[end : end + 1]) == ["("]:
            inside = bracketed(tokens[end:])
            end += len(inside) + 2
        elif name not in _BARE and "." not in name:
            continue
        arguments = split(inside, ",") if inside else []
        if end > len(tokens) or (name in DISTRIBUTIONS and not any(map(_keyword, arguments))):
            continue
        if sum(each.text in DISTRIBUTIONS for each in inside) > DEEPEST_NESTING:
            raise token.error(f"This holds over {DEEPEST_NESTING} draws. Give its inner parts names.")
        around = _texts([*tokens[max(start - 2, 0) : start], *tokens[end : end + 1]])
        if around == ["rand", "(", ")"] and f"rand({name})" in _FORMS and "rand" not in own:
            name, start, end = f"rand({name})", start - 2, end + 1
        ours = _reading(name, token, arguments)
        if (taken := _distribution(name)) in own_calls:
            raise token.error(
                f"This draw is our {taken}(...), and the model has a '{taken}' too. Rename that."
            )
        # The first token and the last keep their places, which say where the line starts and ends.
        ours[0] = replace(tokens[start], kind=ours[0].kind, text=ours[0].text)
        ours[-1] = replace(tokens[end - 1], kind="sign", text=")")
        tokens[start:end] = ours
    return tokens


def _reading(name: str, place: Token, arguments: Sequence[list[Token]]) -> list[Token]:
    """Return a call's tokens in our spelling, if it has exactly one reading."""
    readings = {}
    for signature, ours in _FORMS.get(name, ()):
        template = logical_lines(ours)[0].tokens
        if (values := _bind(signature, arguments, _texts(template))) is not None:
            tokens = list(_filled(template, values, place))
            readings["".join(token.text + " " * (token.text == ",") for token in tokens)] = tokens
    if len(readings) > 1:
        raise place.error(f"R and odin read this differently. Write {' or '.join(readings)}.")
    if not readings:
        raise _unreadable(name, place)
    return next(iter(readings.values()))


def _bind(
    signature: str, arguments: Sequence[list[Token]], used: Collection[str]
) -> dict[str, list[Token]] | None:
    """Match arguments to a signature as R does, by name and then in order. Return None if they do not fit."""
    parameters = {
        name: (sign, default) for name, sign, default in (p.partition("=") for p in signature.split(", "))
    }
    given = {_keyword(argument): argument[2:] for argument in arguments if _keyword(argument)}
    is_positional = parameters.pop("/", None)
    unnamed = [argument for argument in arguments if not _keyword(argument)]
    free = [name for name in parameters if name not in given]
    if (given and is_positional) or len(given) + len(unnamed) < len(arguments):
        return None
    if len(unnamed) > len(free) or not given.keys() <= parameters.keys():
        return None
    given |= zip(free, unnamed, strict=False)
    for name, (has_default, default) in parameters.items():
        if name not in given and not has_default:
            return None
        if name in given and (not given[name] or (name not in used and _texts(given[name]) != [default])):
            return None
        if name not in given and name in used:
            given[name] = [Token("number", default, "", "", 0, 0)]
    return {name: tokens for name, tokens in given.items() if name in used}


def _filled(template: Sequence[Token], values: dict[str, list[Token]], place: Token) -> Iterator[Token]:
    """Yield a template's tokens, at `place`, with each argument's own tokens in place of its name."""

    def new(kind: str, text: str) -> Token:
        return replace(place, kind=kind, text=text)

    texts = ["", *_texts(template), ""]
    for before, token, after in zip(texts, template, texts[2:], strict=False):
        if (value := values.get(token.text)) is None:
            yield new(token.kind, token.text)
            continue
        if texts.count(token.text) > 1 and any(
            a.text in DISTRIBUTIONS and b.text == "(" for a, b in pairwise(value)
        ):
            raise value[0].error("This argument is used twice, so give its draw a name on a line of its own.")
        value = [each if each.origin else new(each.kind, each.text) for each in value]
        is_alone = len(value) == 1 or (before in ("(", ",") and after in (",", ")"))
        yield from value if is_alone else [new("sign", "("), *value, new("sign", ")")]


def _distribution(name: str) -> str:
    """Return our name for a draw, or an empty string if we have none."""
    words = re.findall(r"\w+(?=\()", _FORMS[name][0][1]) if name in _FORMS else []
    return next((word for word in words if word in DISTRIBUTIONS), _AMBIGUOUS.get(name, ""))


def _unreadable(name: str, place: Token) -> ModelError:
    if not (ours := _distribution(name)):
        return place.error(f"There is no such draw. Choose from: {', '.join(DISTRIBUTIONS)}.")
    return place.error(
        f"Write this draw as {ours}({DISTRIBUTIONS[ours].arguments}). It gives one value, and each element "
        "of an array gets its own."
    )


def _keyword(argument: Sequence[Token]) -> str:
    return argument[0].text if _texts(argument[1:2]) == ["="] else ""


def _texts(tokens: Sequence[Token]) -> list[str]:
    return [token.text for token in tokens]
