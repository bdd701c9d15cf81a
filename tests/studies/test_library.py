"""What holds for every bundled model and study."""

import re
from collections import Counter
from pathlib import Path

import pytest

import studies
import sweep
from sweep.files import bundled
from sweep.study.lookup import title
from sweep.study.runner import DryRun


@pytest.mark.parametrize("name", bundled.models())
def test_a_model_is_described_credited_and_labelled(name):
    model = sweep.Model.load(name)
    summary, _, credit = model.description.partition("\n")
    assert summary.endswith(".")
    assert re.search(r"\((19|20)\d\d\)|undated", credit)
    names = [*model.states, *model.parameters]
    assert [name for name in names if not model.describe(name).get("long_name")] == []


@pytest.mark.parametrize("name", bundled.studies())
def test_a_study_has_a_title_and_plans(name):
    assert title(bundled.studies()[name])
    parts = list(DryRun(name).parts())
    assert parts
    for part in parts:
        assert part.analysis in ("branches", "cycles", "boundaries") or part.plan().outputs


@pytest.mark.parametrize("suffixes", [{".model"}, {".toml", ".py"}], ids=["models", "studies"])
def test_names_are_unique(suffixes):
    files = [file for file in Path(studies.__file__).parent.glob("*/[!_]*") if file.suffix in suffixes]
    counts = Counter(file.stem.casefold() for file in files)
    assert counts
    assert [name for name, count in counts.items() if count > 1] == []
