"""Writing a new study for the user to edit."""

import re
from pathlib import Path

from sweep.errors import SweepError, suggest
from sweep.files import bundled
from sweep.files.text import read_text
from sweep.study.folders import make_folder

TEMPLATE = Path(__file__).with_name("template.toml")
_MODEL_KEY = re.compile(r"""\bmodel\s*=\s*["'](\w+)["']""")
_SIBLING_IMPORT = re.compile(r"^from sweep\.studies\.\w+\.(\w+)", re.MULTILINE)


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
    contents = {study: _standalone(source)}
    for needed in sorted(_companions(source)):
        target, content = study.with_name(needed.name), _standalone(needed)
        if not (target.is_file() and target.read_bytes() == content):
            contents[target] = content
    for target in contents:
        if target.exists():
            raise SweepError(f"'{target}' already exists. Choose another name or folder, or move it away.")
    make_folder(study.parent)
    for target, content in contents.items():
        with target.open("xb") as file:
            file.write(content)
    return list(contents)


def _standalone(file: Path) -> bytes:
    """Return a file's content, importing the copies beside it instead of the bundled modules."""
    return _SIBLING_IMPORT.sub(r"from \1", read_text(file)).encode()


def _companions(file: Path) -> set[Path]:
    """Return the bundled files that a study quotes or imports, and those that its imports need."""
    text, models = read_text(file), bundled.models()
    quoted = re.findall(r"""(?<=["'])[^"'\n]+(?=["'])""", text)
    found = {other for other in file.parent.iterdir() if other.name in quoted and other != file}
    if file.suffix == ".toml":  # A program may call Model.load, which would pass a copy by.
        found |= {models[name] for name in _MODEL_KEY.findall(text) if name in models}
    for name in _SIBLING_IMPORT.findall(text):
        module = file.with_name(f"{name}.py")
        found |= {module, *_companions(module)}
    return found
