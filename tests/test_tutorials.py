"""The lessons run with their solutions and say what they show; ``flpy lessons`` hands them out."""

import ast
import re
import shutil
from pathlib import Path

import jupytext
import nbformat
import pytest
from matplotlib import pyplot as plt

from flpy.cli import lessons, main

ROOT = Path(__file__).parents[1]
LESSONS = sorted((ROOT / "tutorials").glob("*.py"))
each_lesson = pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)


def cells(lesson):
    return jupytext.read(lesson, fmt="py:percent").cells


def tagged(cell, tag):
    return tag in cell.metadata.get("tags", [])


def bold_numbers(text):
    return re.findall(r"\*\*(-?[\d.,]+%?)\*\*", text)


@pytest.fixture
def own_style():
    """A lesson's choice of colours does not outlast it."""
    with plt.rc_context():
        yield


@each_lesson
@pytest.mark.usefixtures("own_style")
@pytest.mark.filterwarnings(
    "error::UserWarning",
    "ignore:.*whiting.csv gives no Fbar ages",  # lesson 2 shows this warning on purpose
)
def test_pitfall_29_lesson_runs_and_reproduces_its_numbers(lesson, tmp_path, monkeypatch):
    """Each result in the prose is in bold, and the hidden cell below lists it in ``quoted``."""
    shown = []

    def show():
        shown.extend(plt.get_fignums())
        plt.close("all")

    plt.close("all")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", show)
    text, script = lesson.read_text("utf-8"), {"__name__": "__main__"}
    in_prose, computed, position = {}, {}, 0
    for number, cell in enumerate(cells(lesson)):
        position = text.index("# %%", position) + 1
        line = text.count("\n", 0, position) + 1
        if cell.cell_type == "markdown":
            in_prose[number] = bold_numbers(cell.source)
            continue
        # Students do not get the hidden cells, so nothing may come to depend on them.
        names = dict(script) if tagged(cell, "remove-cell") else script
        exec(compile("\n" * line + cell.source, str(lesson), "exec"), names)
        computed[number - 1] = names.get("quoted", [])
        assert not plt.get_fignums(), f"the cell at line {line} must end its figure with plt.show()"

    assert {n: v for n, v in in_prose.items() if v} == {n: v for n, v in computed.items() if v}
    assert any(computed.values())
    assert len(shown) >= 2


@each_lesson
def test_lesson_has_one_title_and_ends_in_solved_exercises(lesson):
    every = cells(lesson)
    prose = "\n".join(cell.source for cell in every if cell.cell_type == "markdown")
    assert prose.startswith("# ")
    assert len(re.findall(r"^# ", prose, re.MULTILINE)) == 1
    assert "simulated" in prose
    assert prose.index("## In short") < prose.index("*To discuss.*") < prose.index("## Exercises")

    start = next(n for n, cell in enumerate(every) if "## Exercises" in cell.source)
    assert not any(tagged(cell, "solution") for cell in every[:start])
    code = [c for c in every[start:] if c.cell_type == "code" and not tagged(c, "remove-cell")]
    assert all(tagged(cell, "solution") for cell in code)
    assert len(code) == len(re.findall(r"^### \d", prose, re.MULTILINE)) >= 3


@each_lesson
def test_lesson_uses_public_names_only(lesson):
    for node in ast.walk(ast.parse(lesson.read_text("utf-8"))):
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
        if isinstance(node, ast.ImportFrom):
            assert not node.module.startswith("flpy")
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("flpy.") for alias in node.names)


def test_lessons_are_numbered_and_listed_for_instructors():
    assert len(LESSONS) >= 10
    assert [int(lesson.name[:2]) for lesson in LESSONS] == list(range(1, len(LESSONS) + 1))
    page = (ROOT / "docs" / "teaching.md").read_text("utf-8")
    assert re.findall(r"^\| `(\d\d_\w+)`", page, re.MULTILINE) == [path.stem for path in LESSONS]


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A package laid out as the wheel is, with one short lesson."""
    folder = tmp_path / "site-packages" / "flpy" / "tutorials"
    folder.mkdir(parents=True)
    (folder / "01_sums.py").write_text(
        "# %% [markdown]\n# # Þorskur\n\n# %%\nx = 1\n\n"
        '# %% tags=["remove-cell"]\nassert x\n\n'
        '# %% tags=["solution", "hide-cell"]\nx + 1\n\n'
        '# %% [markdown] tags=["solution", "hide-cell"]\n# It is **2**.\n',
        encoding="utf-8",
    )
    monkeypatch.setattr(lessons, "__file__", str(folder.parent / "cli" / "lessons.py"))
    return folder


def sources(path):
    return [cell.source for cell in nbformat.read(path, as_version=4).cells]


def test_command_writes_valid_notebooks_without_the_answers(tmp_path):
    assert main(["lessons", str(tmp_path / "my" / "course")]) == 0
    written = sorted((tmp_path / "my" / "course").iterdir())
    assert [path.name for path in written] == [f"{lesson.stem}.ipynb" for lesson in LESSONS]
    for path in written:
        notebook = nbformat.read(path, as_version=4)
        nbformat.validate(notebook)
        assert notebook.metadata.kernelspec.name == "python3"
        exercises = "\n".join(cell.source for cell in notebook.cells).split("## Exercises")[1]
        assert exercises.count("# Your answer") >= 3
        assert not bold_numbers(exercises)


def test_solutions_come_only_when_asked_and_under_their_own_names(installed, tmp_path):
    assert main(["lessons", str(tmp_path)]) == main(["lessons", str(tmp_path), "--solutions"]) == 0
    assert sources(tmp_path / "01_sums.ipynb") == ["# Þorskur", "x = 1", "# Your answer"]
    solved = sources(tmp_path / "01_sums_solutions.ipynb")
    assert solved == ["# Þorskur", "x = 1", "x + 1", "It is **2**."]


def test_a_students_work_is_never_replaced(installed, tmp_path, capsys):
    shutil.copy(installed / "01_sums.py", installed / "02_more.py")
    (tmp_path / "01_sums.ipynb").write_text("my work")
    assert main(["lessons", str(tmp_path)]) == 0
    assert (tmp_path / "01_sums.ipynb").read_text() == "my work"
    assert "Kept  01_sums.ipynb\nWrote 02_more.ipynb" in capsys.readouterr().out


def test_a_failed_write_leaves_no_fragment(installed, tmp_path, monkeypatch):
    monkeypatch.setattr(lessons, "_notebook", lambda *_: "\ud800")  # which cannot be encoded
    with pytest.raises(UnicodeError):
        main(["lessons", str(tmp_path / "course")])
    assert list((tmp_path / "course").iterdir()) == []


def test_a_file_in_place_of_the_folder_is_refused(installed, tmp_path, capsys):
    (tmp_path / "notes").write_text("mine")
    assert main(["lessons", str(tmp_path / "notes")]) == 2
    assert "Choose another name" in capsys.readouterr().err
    assert (tmp_path / "notes").read_text() == "mine"


def test_missing_lessons_are_reported(installed, tmp_path, capsys):
    shutil.rmtree(installed)
    assert main(["lessons", str(tmp_path / "course")]) == 2
    assert "Install it again" in capsys.readouterr().err
