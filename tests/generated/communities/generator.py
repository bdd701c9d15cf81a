"""Seeded ecological models: a structure, which compiles once, and any number of parameter sets for it."""

import re
from dataclasses import dataclass

import numpy as np

from tests.generated.communities import parts
from tests.generated.communities.parts import (
    FORCINGS,
    GROWTHS,
    POLICIES,
    RATES,
    RESPONSES,
    Community,
    Draw,
    Forcing,
    Policy,
)


@dataclass(frozen=True)
class Structure:
    """Equations. `forced` is the factor, f or g, that the forcing acts on."""

    name: str
    community: Community
    forcing: Forcing
    forced: str
    policy: Policy
    has_total: bool
    declares_populations: bool

    @property
    def states(self):
        return list(self.community.rates)

    def lines(self, in_python):
        """Return the named expressions, in order, and each state's rate."""
        last, side = self.states[-1], int(in_python)
        factors = {"f": "1", "g": "1", self.forced: (self.forcing.typed, self.forcing.python)[side]}
        named = {
            "f": factors["f"],
            "g": f"({factors['g']})*{self.policy.control[side]}".replace("X", last),
            "effort": self.policy.harvest[side].replace("X", last),
            "catch": f"effort*{last}",
        }
        rates = {state: rate[side] for state, rate in self.community.rates.items()}
        rates[last] += " - effort" if in_python else " - catch"
        return named, rates


@dataclass(frozen=True)
class Case:
    """A structure with its parameters and the length of its run."""

    label: str
    structure: Structure
    values: dict[str, float]
    until: float

    @property
    def text(self):
        """The model as typed. Its parameters are placeholders, for `fixed` to replace."""
        structure = self.structure
        named, rates = structure.lines(in_python=False)
        lines = [f"d{state}/dt = {rate}" for state, rate in rates.items()]
        lines += [f"{name} = {value}" for name, value in named.items()]
        lines += ["dC/dt = catch; C(0) = 0"] * structure.has_total
        lines += [f"{', '.join(rates)} >= 0"] * structure.declares_populations
        return "\n".join([*lines, "; ".join(f"{name} = 1" for name in self.fixed)])

    @property
    def fixed(self):
        named, rates = self.structure.lines(in_python=False)
        words = {*re.findall(r"\w+", " ".join([*named.values(), *rates.values()]))}
        return {name: value for name, value in self.values.items() if name in words or name.endswith("_0")}


def structure(seed):
    generator = np.random.default_rng([0, seed])

    def choose(options):
        return list(options)[generator.integers(len(options))]

    growth, response = choose(GROWTHS), choose(RESPONSES)
    # Communities and forcings come in turn, so that a few structures cover many.
    kind, *details = [
        ("predation", growth, response),
        ("chemostat", choose([1, 2])),
        ("epidemic",),
        ("stock", growth),
        ("predation", growth, response),
        ("wildlife_disease",),
        ("competition", growth),
    ][seed % 7]
    forcing, forced = list(FORCINGS)[seed % len(FORCINGS)], choose("fg")
    policy = choose(["none", "none", "none", *POLICIES])
    name = f"{' '.join(map(str, [kind, *details]))}, forcing {forcing} on {forced}, policy {policy}"
    community = getattr(parts, kind)(*details)
    flags = choose([False, True]), choose([False, True])
    return Structure(name, community, FORCINGS[forcing], forced, POLICIES[policy], *flags)


def case(seed, number, most_years=3000):
    """Return one parameter set of a structure. One run in ten lasts over a quarter of `most_years`."""
    form, draw = structure(seed), Draw(np.random.default_rng([1, seed, number]))
    year = [1, 12, 365][int(draw.between(0, 3))]
    years = int(3 * (most_years / 3) ** (draw.between(0, 1) ** 2))
    size = draw.decades(1e-3, 1e9)
    values = form.community.draw(draw, size)
    pace = min(value for name, value in values.items() if name in RATES)
    values |= {"K": size, "E": pace * draw.decades(0.3, 10), "T": size * draw.decades(3e-3, 0.8)}
    values = {name: value / year if name in RATES else value for name, value in values.items()}
    values |= parts.draw_forcing(draw, year, years)
    return Case(f"{seed}.{number}", form, values, year * (years + draw.between(0, 1)))
