"""Models that probably do not mean what their authors think get a warning, and sound ones get none."""

import pytest

from sweep import Model, SweepWarning

SIR = "dS/dt = -beta*S*I; dI/dt = beta*S*I - I; dR/dt = I\n"


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("dx/dt = -x + where(t == 5, 100, 0); x(0) = 1", "at 5: x += 100\n"),
        ("dx/dt = x - h*x*(mod(t, T) == 0); x(0) = 1; h = 1; T = 5", "every T: x -= h*x\n"),
        ("dx/dt = dose; dose = ifelse(t %% 7 == 2, 3, 0); x(0) = 1", "every 7 from 2: x += 3\n"),
        ("dx/dt = sum(t == 10*j, j, 1, 3); x(0) = 1", "single instant"),
        (SIR + "S(0) = 1; I(0) = 1; R_0 = 2; beta = 0.1*R_0", "'R_0' is the start value"),
        (SIR + "S_0 = 1; I_0 = 1; R_0 = 2; beta = 0.1*R_0", "'R_0' is the start value"),
        (SIR + "S(0) = 1; I(0) = 1; R_0 = beta/2; beta = 1", "'R_0' is the start value"),
        ("dS/dt = S_0 - S*B; dB/dt = S*B; S_0 = 10; B(0) = 1", "'S_0' is the start value"),
        ("dx/dt = min(x, 10,000); x(0) = 1", "Write thousands without it"),
    ],
    ids=lambda value: value[-16:],
)
def test_doubtful_models_run_with_a_warning(text, warning):
    with pytest.warns(SweepWarning) as caught:
        Model(text)
    assert warning in str(caught[0].message)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "x[n+1] = x + where(n == 5, 100, 0); x[0] = 1",
        "dx/dt = where(floor(t) == 5, 100, 0); x(0) = 1",
        "dx/dt = where(t == 0, 1, sin(t)/t) + where(kind == 1, t, x); x(0) = 1; kind = 1",
        SIR + "S_0 = 99; I_0 = 1; R_0 = 5; beta = 2/(S_0 + I_0 + R_0)",
        SIR + "S(0) = 1; I(0) = 1; R(0) = 0; R0 = 2; beta = 0.1*R0",
        "dB/dt = B*(1 - B/B_0); B_0 = 100",
    ],
)
def test_sound_models_get_none(text):
    assert not Model(text).equations.lints
