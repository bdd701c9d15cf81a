"""Parameters that are drawn once for each replicate, as in `r ~ normal(0.5, 0.1)`.

Such a line is read as a definition. The parameter's own formula is its mean, and a run gives it each
replicate's value as it would a swept one, so kernels know nothing of it.
"""

from dataclasses import replace

from sweep.language.syntax.tokens import TILDE, LogicalLine, Token


def prepare(sources: list[LogicalLine]) -> list[LogicalLine]:
    """Return the lines with each `~` as an `=` of its own kind, which every other pass reads as usual."""
    return [
        replace(source, tokens=_with_equals(source.tokens))
        if source.has("~") and not source.has(":")
        else source
        for source in sources
    ]


def _with_equals(tokens: list[Token]) -> list[Token]:
    done, depth, is_defined = [], 0, False
    for token in tokens:
        depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
        is_sign = token.text == "~" and not depth and not is_defined
        done.append(replace(token, kind=TILDE, text="=") if is_sign else token)
        if not depth and done[-1].text in ("=", ","):
            is_defined = done[-1].text == "="
    return done
