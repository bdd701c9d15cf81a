"""An event that is written as a sequence keeps its result and gets a warning. Sound ones get none."""

import pytest

import sweep
from sweep import Model, SweepWarning

START = """
dS/dt = -S; dV/dt = -V; dJ/dt = -J; dA/dt = -A; S(0) = 100; V(0) = 0; J(0) = 1; A(0) = 1
i = 1..3; dN[i]/dt = -N; N[i](0) = 1; w = [1, 2, 3]; everyone = S + V
p = 0.3; q = 0.5; f = 2; price = 9; escape = 1 - p; rain = data()
"""


def block(changes):
    """Return a model whose event has these changes on indented lines. `k` is a state with no equation."""
    lines = "".join(f"\n    {change}" for change in changes.split("; "))
    return f"{START}{'k(0) = 0' if 'k ' in changes else ''}\nevery 1:{lines}"


def test_the_result_is_kept_and_the_advice_gives_what_was_meant():
    text = "S(0) = 100; V(0) = 0\nat 1:\n    S = 0.7*S\n"
    with pytest.warns(SweepWarning, match=r"(?s)line 4: .*'S' as it was before.*at 1: V = 100 - S\."):
        assert sweep.run(text + "    V = 100 - S", until=2).V == 0
    assert sweep.run(text + "at 1: V = 100 - S", until=2).V == 30


@pytest.mark.parametrize(
    "changes",
    [
        "S = 0.7*S; V = 100 - S",
        "S *= 1 - p; V = everyone - S",
        "A *= q; J = f*A",
        "N[1] *= q; N[2] = 100 - N[1]",
        "A *= 0.5; k += A",
        "A -= q; J = min(A, f)",
        "A = binomial(A, q); J = poisson(f*A)",
        "N[i] *= q; k = sum(N)",
        "k = S/5; S -= k; V += k",
        "k = uniform(0, 1); A *= k",
        "S *= q; moved = S/5; V += moved",
        "A *= rain; J = f*A",
    ],
)
def test_a_sequence_is_pointed_out(changes):
    with pytest.warns(SweepWarning, match="as it was before the event"):
        Model(block(changes))


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ("S = 0.7*S, V = 100 - S", "every 1: V = 100 - S"),
        ("k = S/5, S -= k, V += k; k(0) = 0", r"remove k\(0\)"),
        ("N[i] *= q, N[1] += 10", r"N\[1\] gets no \*="),
    ],
)
def test_one_line_gets_a_warning_on_strong_evidence(changes, advice):
    with pytest.warns(SweepWarning, match=advice):
        Model(f"{START}every 1: {changes}")


@pytest.mark.parametrize(
    "changes",
    [
        "V = 100 - S; S = 0.7*S",
        "S -= p*S; V += p*S",
        "S = 0.7*S; V += 0.3*S",
        "S *= 1 - p; V += q*p*S; J += (1 - q)*p*S",
        "A *= escape; k += price*p*A",
        "A *= 1 - p; k += 50*p*A",
        "A *= 0.7; k = price*0.3*A",
        "A -= min(q, A); k += min(q, A)",
        "A -= where(A > f, q, 0); k += A > f",
        "A *= 1 - p*rain; k += p*rain*A",
        "A = min(A, f); k += max(A - f, 0)",
        "A = f; k += f - A",
        "A = 0; k += price*A",
        "N[i] *= 1 - p; k += p*sum(w*N)",
        "S = V; V = S",
        "S = V; V = -S",
        "J = f*A; A = q*(A + J)",
        "J = 10; A += q*J",
        "J = poisson(f); A += binomial(J, q)",
        "J = (1 - p)*J + f*S; A = q*A + p*J",
        "J = f*J*exp(-A); A = J*(1 - exp(-A))",
        "N[i] = N[i-1]; N[1] = 10; N[3] += N[2]",
        "N[i] *= q; N[1] *= p",
        "N[i] = q*N[i-1]; N[1] = sum(w[i]*N[i], i)",
        "N[1] = f*A; N[i] = q*N[i-1]",
        "N[1] -= p*N[1]; N[2] += p*N[1]",
        "k = t; A -= t - k",
        "moved = S/5; S -= moved; V += moved^2",
    ],
)
def test_sound_events_get_no_warning(changes):
    assert not Model(block(changes)).equations.lints
