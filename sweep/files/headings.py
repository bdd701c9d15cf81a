"""What the heading of a column of data stands for: one of the model's names, or time."""

import re
from collections.abc import Collection

from sweep.files.cells import plain

_UNITS = re.compile(r"\s*(\(.*\)|\[.*\])$")
# Each word for time, with its usual forms in English, Spanish, Portuguese, French and German.
_TIME_WORDS = {
    "time": "time|tiempo|tempo|zeit|step",
    "date": "date|datetime|timestamp|fecha|datum|yyyymm(dd)?(hh)?",
    "year": "year|yr|yyyy|año|ano|année|annee|jahr",
    "quarter": "quarter|qtr",
    "month": "month|mes|mês|mois|monat",
    "week": "week|isoweek|semana|semaine|woche",
    "day": "day|día|dia|jour",
    "doy": "doy|yday|jday|dayofyear|julianday",
    "hour": "hour|hora|heure|stunde",
    "minute": "minute",
}
# Too short to stand for time by themselves, but not beside a year or a date.
_ABBREVIATIONS = {
    **dict.fromkeys(["mo", "mm", "mon"], "month"),
    **dict.fromkeys(["dy", "dd", "tag"], "day"),
    **dict.fromkeys(["hr", "hh"], "hour"),
    **dict.fromkeys(["mi", "mn", "min"], "minute"),
}
_ELAPSED = re.compile(
    r"t|elapsed|age|gen|generations?|period|season|seconds|hrs|dpi|dap|gdd|.+(year|date|time|day)s?"
)
_ROW_LABEL = re.compile(
    r"X(\.\d)?|(?i:|unnamed: [\d.]+|\.\.\.1|#|(.*[\W_])?(id|no|nr|number)\.?|index|level_0"
    r"|rown(ames?|um)|row|obs|rec|record|objectid|fid|sample|site|plot|station|stn|rep|replicate)"
    r"|.*[a-z]I[Dd]"
)


def match_heading(heading: object, names: Collection[str]) -> str | None:
    """Return the name that a heading stands for, allowing for capitals, spaces and units in brackets."""
    text = plain(str(heading)).strip()
    for form in (text, _UNITS.sub("", text)):
        if form in names:
            return form
    alike = [name for name in names if _letters(name) == _letters(form)]
    # N and n are different things.
    return alike[0] if len(alike) == 1 and len(form) > 1 else None


def time_word(heading: object) -> str | None:
    """Return the word for time that a heading is: 'year' for 'Yr', 'date' for 'Date/Time (UTC)'."""
    text = _UNITS.sub("", str(heading).strip())
    letters = "".join(_letters(text))
    found = (word for word, forms in _TIME_WORDS.items() if re.fullmatch(f"({forms})s?", letters))
    return "time" if text == "t" else next(found, None)


def date_part(heading: object) -> str | None:
    """Return the part of a date that a heading is, such as 'month' for 'MO'."""
    return time_word(heading) or _ABBREVIATIONS.get(str(heading).strip().casefold())


def time_words_in(heading: str) -> set[str]:
    """Return the words for time within a heading such as 'sample_date'. 'rain per day' has none."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _UNITS.sub("", heading))
    words = [] if heading == "T" else re.findall(r"[^\W\d_]+", text.casefold())
    found = {time_word(word) or ("time" if _ELAPSED.fullmatch(word) else "") for word in words}
    return set() if {"per", "length"} & set(words) else found - {""}


def is_date_heading(heading: str) -> bool:
    """Test for a heading under which a number such as 45322 or 202401 stands for a date."""
    return "date" in time_words_in(heading) or time_word(heading) in ("date", "month")


def is_label_heading(heading: str) -> bool:
    """Test for a heading such as 'id', or what pandas and R put above row numbers."""
    return bool(_ROW_LABEL.fullmatch(heading)) and not time_words_in(heading)


def _letters(text: str) -> list[str]:
    """Return what is left of 'Sea temp', 'sea_temp', 'rain[2]' or 'rain2' without case and punctuation."""
    return re.findall(r"\d+|[^\W\d_]", text.casefold())
