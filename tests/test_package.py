"""The package stands alone, whatever lies in the user's folder and whether or not Git made links."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import sweep
from sweep.studies.benthic._rivals import FATES

ROOT = Path(__file__).parents[1]
PROGRAM = """
import sweep
model = sweep.Model.load("logistic_map")
print(sweep.__file__, sweep.run(model, {"r": [3]}, until=0, record={"y": "2*r"}).y.item())
"""


def test_a_checkout_without_links_works_beside_a_users_namesakes(tmp_path):
    checkout, folder = tmp_path / "checkout", tmp_path / "work"
    for name in ("sweep", "kernels", "studies"):
        shutil.copytree(ROOT / name, checkout / name, ignore=shutil.ignore_patterns("kernels", "studies"))
    for name in ("kernels", "studies"):
        (checkout / "sweep" / name).write_text(f"../{name}")  # what Git leaves in place of a link
    (folder / "studies").mkdir(parents=True)
    for name in ("kernels.py", "studies.py", "studies/__init__.py"):
        (folder / name).write_text("raise SystemExit('This belongs to the user.')")
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.stdout.strip() == f"{checkout / 'sweep' / '__init__.py'} 6.0", done.stderr


def test_a_study_copied_from_the_first_release_finds_its_helpers(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "studies", None)  # as when the package is installed
    study = tmp_path / "copy.py"
    study.write_text("from studies.benthic._rivals import FATES\ndef main(study): study.report(FATES)")
    sweep.Study(study, out=tmp_path).execute()
    assert str(FATES) in capsys.readouterr().out
