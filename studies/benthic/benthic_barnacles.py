"""Smooth winters, longer lives and partial dominance for the benthic species (our extension)."""

from typing import Any

import sweep

MODEL = sweep.Model.load("benthic_two").extend("""
# The smooth winter has the middle, the extremes and, within 1%, the yearly toll of the abrupt one.
cold = cos(pi*(t - winter_start - winter_length/2)/365)^10
harshness = 1/365 + (1/90 - 1/365)*where(smooth, cold, season(winter_start, winter_length, 365))
smooth = 1      # winter comes and goes smoothly

mu = -log(1 - adult_loss/100)*harshness/life_span
life_span = 3   # life span [year]

F1 = F2 + dominance*a2*N2
F2 = A - a1*N1 - a2*N2
dN2/dt = c2*L2*F2 - mu*N2 - dominance*a2*N2*c1*L1
dominance = 1   # dominance of species 1
""")
VARIANTS = {
    "as published": {"smooth": 0, "life_span": 1},
    "smooth winter": {"smooth": 1, "life_span": 1},
    "three-year life": {"smooth": 0, "life_span": 3},
    "both changes": {"smooth": 1, "life_span": 3},
}
OUTCOMES = {
    1: "species 1 wins",
    2: "species 2 wins",
    3: "coexistence through less than one individual",
    4: "coexistence",
}
COLOURS = dict(zip(OUTCOMES.values(), ["blue", "orange", "yellow", "green"], strict=True))

# Setting a population below one individual to zero changes nothing before the first time that it happens,
# so the coexistence that this rule leaves is that of the runs which never fall so low.
_BACK1, _BACK2 = (f"(max({adults}*(t > 8*365)) >= 1)" for adults in ("N1", "N2"))
_LOWEST = "min(min(N1 + L1, N2 + L2))"
SETTINGS: dict[str, Any] = {
    "until": 9 * 365,
    "method": "stiff",
    "record": {
        "score1": "integral(N1*(t > 4*365))  # score of species 1 [individual · day]",
        "score2": f"where({_BACK2}, integral(N2*(t > 4*365)), nan)  # score of species 2 [individual · day]",
        "lowest": f"{_LOWEST}  # lowest population of either species [individuals]",
        "outcome": f"{_BACK1} + 2*{_BACK2} + ({_LOWEST} >= 1)  # outcome in year nine",
    },
}


def main(study: sweep.Study) -> None:
    """Find the best start of each species in each variant, then weaken the dominance of species 1."""
    over = {"variant": VARIANTS, "start1": range(90, 201)}
    alone = study.run("alone", MODEL, over, fixed={"N2_0": 0, "L2_0": 0}, **SETTINGS)
    study.finding("max", variable="score1", by="variant", title="The best start of species 1")
    study.plot("curves", name="first", variable="score1", x="start1", best="max")

    starts = alone.score1.idxmax("start1").to_series()
    rivals = {name: {**VARIANTS[name], "start1": int(start)} for name, start in starts.items()}
    study.run("beneath", MODEL, {"variant": rivals, "start2": range(20, 136)}, **SETTINGS)
    beneath = {"part": "beneath", "by": "variant"}
    study.finding("max", variable="score2", title="The best start of species 2", **beneath)
    study.finding("max", variable="lowest", digits=2, title="The start with the mildest low point", **beneath)
    study.plot("curves", name="second", part="beneath", variable="score2", x="start2", best="max")

    shares = {"from": 0.001, "to": 1, "count": 46, "log": True}
    over = {"variant": rivals, "start2": range(5, 306, 5), "dominance": shares}
    study.run("dominance", MODEL, over, **SETTINGS)
    outcome = {"part": "dominance", "variable": "outcome", "names": OUTCOMES}
    study.finding("count", by="variant", title="Outcomes under partial dominance", **outcome)
    study.plot("outcomes", name="outcomes", panels="variant", log="y", colours=COLOURS, **outcome)
