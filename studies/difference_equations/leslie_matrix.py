"""Leslie's model as a matrix: its growth factor, stable ages, reproductive values and elasticities."""

from matplotlib.figure import Figure

import sweep

# The bundled three classes, with their fecundities and survivals set out as a projection matrix.
MODEL = sweep.Model.load("leslie").extend("""
j = 1..3   # age class
A[a, j] = where(a == 1, b[j], where(a == j + 1, s[j], 0))   # projection matrix
x[a][n+1] = A @ x
x[1][n+1] = sum(A[1, j]*x[j], j)
""")
GROWTH = {"lambda": "exp(growth(x))  # growth factor λ [1/step]"}
AGES = {
    "R0": "R0(b, x)  # offspring in a lifetime",
    "generation": "log(R0(b, x))/growth(x)  # generation time [step]",
    "share": "stable_structure(x)  # stable share",
    "value": "reproductive_value(x)  # reproductive value [newborns]",
}


def main(study: sweep.Study) -> None:
    """Work out the demography of the bundled matrix, and draw it in one figure."""
    ages = study.run("ages", MODEL, until=0, record=GROWTH | AGES)
    study.finding("values", variable=["lambda", "R0", "generation"], title="Growth", digits=7)
    study.finding("values", variable=["share", "value"], title="Age classes", digits=4)
    changes = study.run("elasticities", MODEL, analysis="elasticity", parameters="A", until=0, record=GROWTH)
    study.finding("values", part="elasticities", title="Elasticities of λ", digits=4)

    figure = Figure(figsize=(9.6, 3.3), layout="constrained")
    shares, values, matrix = figure.subplots(1, 3, width_ratios=[1, 1, 1.25])
    sweep.plot.bars(ages, "share", ax=shares, xlabel="age class", ylabel="stable share")
    sweep.plot.bars(ages, "value", ax=values, xlabel="age class", ylabel="reproductive value [newborns]")
    classes = {name: name.removeprefix("x") for name in MODEL.states}
    sweep.plot.matrix(changes, ax=matrix, labels={"lambda": "elasticity of λ", **classes})
    for letter, ax in zip("abc", (shares, values, matrix), strict=True):
        ax.set_title(letter, loc="left", fontweight="bold")
    figure.suptitle(f"Leslie's model with three age classes, λ = {float(ages['lambda']):.4f}", fontsize=11)
    study.save(figure, "demography")
