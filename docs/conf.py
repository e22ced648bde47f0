"""Sphinx settings. Build with: sphinx-build -W docs docs/_build/html"""

import shutil
from pathlib import Path

from flpy import __version__

project = "flpy"
release = __version__
copyright = "2026, the flpy developers"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = f"flpy {release}"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "imported-members": True, "inherited-members": "object"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True

# The lessons are kept once, in tutorials/, and run as the manual is built.
nb_custom_formats = {".pct": ["jupytext.reads", {"fmt": "py:percent"}]}
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_output_stderr = "remove"

_lessons = Path(__file__).parent / "lessons"
_lessons.mkdir(exist_ok=True)
for _lesson in Path(__file__).parents[1].glob("tutorials/[0-9]*.py"):
    shutil.copy2(_lesson, _lessons / f"{_lesson.stem}.pct")
