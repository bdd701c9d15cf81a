"""Writing a new study for the user to edit."""

import re
from pathlib import Path

from sweep import bundled
from sweep.errors import SweepError, suggest
from sweep.textfile import read_text

TEMPLATE = Path(__file__).with_name("template.toml")


def create(name: Path, original: str | None) -> list[Path]:
    """Write the template or a copy of a bundled study, and return the files written, the study first."""
    library = bundled.studies()
    if original is not None and original not in library:
        raise SweepError(f"There is no bundled study '{original}'. {suggest(original, library)}")
    source = TEMPLATE if original is None else library[original]
    if name.name in ("", ".."):
        raise SweepError(f"'{name}' is a folder. Give the study a name, as in `sweep new harvest`.")
    if name.suffix in (".toml", ".py") and name.suffix != source.suffix:
        raise SweepError(f"This study is a {source.suffix} file. Name it {name.with_suffix(source.suffix)}.")
    study = name if name.suffix == source.suffix else Path(f"{name}{source.suffix}")
    copies = {study: source}
    for needed in _companions(source):
        target = study.parent / needed.relative_to(source.parent)
        if not (target.is_file() and target.read_bytes() == needed.read_bytes()):
            copies[target] = needed
    for target in copies:
        if target.exists():
            raise SweepError(f"'{target}' already exists. Choose another name or folder, or move it away.")
    for target, needed in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as file:
            file.write(needed.read_bytes())
    return list(copies)


def _companions(study: Path) -> list[Path]:
    """Return the files in a study's folder whose paths it quotes."""
    quoted = set(re.findall(r"""(?<=["'])[^"'\n]+(?=["'])""", read_text(study)))
    files = sorted(file for file in study.parent.rglob("*") if file.is_file() and file != study)
    return [file for file in files if file.relative_to(study.parent).as_posix() in quoted]
