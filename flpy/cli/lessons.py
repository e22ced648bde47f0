"""``flpy lessons``: the course, as Jupyter notebooks."""

import argparse
from pathlib import Path
from typing import Any

from flpy.core.errors import InputError
from flpy.core.files import as_path

_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def register(commands: Any) -> None:
    """Add the command to argparse's subparsers."""
    summary = "write the course's lessons to a folder, as Jupyter notebooks"
    parser = commands.add_parser("lessons", help=summary, description=f"W{summary[1:]}.")
    parser.add_argument("folder", metavar="DIR", help="the folder; no file in it is replaced")
    parser.add_argument(
        "--solutions",
        action="store_true",
        help="include the solutions, in notebooks named NAME_solutions.ipynb",
    )
    parser.set_defaults(run=write_lessons)


def _notebook(source: Path, solutions: bool) -> str:
    """A lesson as a notebook's text, without the cells that only check its prose."""
    import jupytext

    notebook = jupytext.read(source, fmt="py:percent")
    cells = []
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        withheld = "solution" in tags and not solutions
        if "remove-cell" in tags or (withheld and cell.cell_type == "markdown"):
            continue
        if withheld:
            cell.source = "# Your answer"
        cell.metadata.clear()
        cells.append(cell)
    notebook.cells = cells
    notebook.metadata = {"kernelspec": _KERNEL}
    return jupytext.writes(notebook, fmt="ipynb") + "\n"


def _create(path: Path, text: str) -> bool:
    """Write a new file, whole or not at all. Return False if the name is taken."""
    try:
        file = path.open("x", encoding="utf-8")
    except FileExistsError:
        return False
    try:
        with file:
            file.write(text)
    except BaseException:
        path.unlink()  # or the next run would keep the fragment as a student's work
        raise
    return True


def write_lessons(arguments: argparse.Namespace) -> None:
    """Write each lesson that the folder does not have yet."""
    package, folder = Path(__file__).parents[1], as_path(arguments.folder)
    # The lessons are inside the package in a wheel, and beside it in a clone.
    pattern = "tutorials/[0-9][0-9]_*.py"
    sources = sorted(package.glob(pattern)) or sorted(package.parent.glob(pattern))
    if not sources:
        raise InputError("The lessons are missing from this copy of flpy. Install it again.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {arguments.folder}: {error.strerror}. Choose another name."
        ) from None
    kept = False
    for source in sources:
        name = source.stem + ("_solutions" if arguments.solutions else "") + ".ipynb"
        created = _create(folder / name, _notebook(source, arguments.solutions))
        print(f"Wrote {name}" if created else f"Kept  {name}")
        kept |= not created
    if kept:
        print("Notebooks that were already there are untouched. For a fresh copy, rename yours.")
    print(f"Open them in {folder} with JupyterLab (pip install jupyterlab) or another editor.")
