"""The gallery shows every bundled study, and keeps no picture that it does not show."""

from docs.gallery.grid import FIGURES, INDEX, PAGES, figures_on, index, study_of
from sweep.files import bundled

REMEDY = "Run python docs/gallery/make_figures.py --new"


def test_the_grid_has_every_study_and_is_current():
    assert sorted(map(study_of, figures_on(INDEX))) == sorted(bundled.studies()), REMEDY
    assert INDEX.read_text("utf-8") == index(), REMEDY


def test_the_pictures_are_those_that_the_pages_show():
    assert {path.name for path in FIGURES.iterdir()} == {name for page in PAGES for name in figures_on(page)}
