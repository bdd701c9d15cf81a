"""Start values at a time other than 0, such as B[1965] = K."""

from dataclasses import replace

from sweep.language.syntax.statements import ModelStatement
from sweep.language.syntax.tokens import state_of


def split_history(statements: list[ModelStatement]) -> list[ModelStatement]:
    """Check that all start values share one time. A map's earlier ones become its history."""
    starts = [line for line in statements if line.kind == "start"]
    is_map = not any(line.kind == "rate" for line in statements)
    latest = max((line.time for line in starts), default=0.0)
    named = {state_of(line.name) for line in statements}
    # Beside x_0 = 2, the line x[-1] = 1 is history and not a start.
    if is_map and latest < 0 and any(line.name in named for line in starts):
        latest = 0.0
    on_time = named | {line.name for line in starts if line.time == latest}
    for line in starts:
        if is_map and not line.time.is_integer():
            raise line.place.error("A map starts at a whole step.")
        if line.time != latest and not (is_map and line.name in on_time):
            raise line.place.error(
                f"This start is at {line.time:g}, and another at {latest:g}. All states start at one time, "
                "and a history is written x(t < 0) = ... To change a state later, write an event: "
                "at 10: x = 1."
            )
    return [
        replace(line, kind="history", lag=int(latest - line.time))
        if line.kind == "start" and line.time < latest
        else line
        for line in statements
    ]
