"""Models as text and as LaTeX."""

from sweep import Model


def test_a_model_prints_as_text_that_reads_back():
    model = Model("r=0.5 #rate\nx(0)=1;x≥0\ndx/dt=r×x²-h  # stock\nh=where(not t<1,-x,0)")
    assert str(model) == (
        "dx/dt = r*x^2 - h  # stock\n\nh = where(not t < 1, -x, 0)\n\nx(0) = 1\nx >= 0\n\nr = 0.5  # rate"
    )
    assert Model(str(model)).equations.system == model.equations.system


def test_a_model_shows_as_latex():
    latex = Model("dN1/dt = lambda*N1/(K_max + 2*3) - sqrt(N1)^2; N1(0) = 1e-3; lambda = 1; K_max = 2 # 5% $")
    latex = latex._repr_latex_()
    assert r"\frac{dN_{1}}{dt} &= \frac{{\lambda} \, N_{1}}{K_{\mathrm{max}} + 2 \cdot 3}" in latex
    assert r"{\sqrt{N_{1}}}^{2}" in latex
    assert r"1 \times 10^{-3}" in latex
    assert r"5\%\ \$" in latex
