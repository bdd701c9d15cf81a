"""Sizes and times as people read them."""


def size_text(count: float) -> str:
    """Write a number of bytes."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def time_text(seconds: float) -> str:
    """Write a rough duration."""
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        amount = seconds / length
        if amount >= 2:
            return f"{amount:,.{0 if amount >= 10 else 1}f} {unit}"
    return f"{max(seconds, 0.1):.1f} s"


def counted(number: int, noun: str) -> str:
    """Write a number of things."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
