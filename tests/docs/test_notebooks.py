import re

import pytest

pytest.importorskip("nbclient", reason="needs the docs extra")
pytest.importorskip("ipykernel", reason="needs the docs extra")

from tests.docs.notebooks import execute, read
from tests.docs.samples import ROOT, assert_same_output

NOTEBOOKS = sorted((ROOT / "examples").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)


def shown(cell):
    """A cell's outputs as text, with a word for each figure."""
    return "".join(
        output.text
        if output.output_type == "stream"
        else ("figure" if "image/png" in output.data else output.data["text/plain"])
        for output in cell.get("outputs", [])
    )


@each_notebook
def test_notebook_runs_and_gives_its_stored_outputs(path):
    for stored, fresh in zip(read(path).cells, execute(path).cells, strict=True):
        assert_same_output(shown(stored), shown(fresh), "notebooks.py")


@each_notebook
def test_notebook_is_small_and_links_to_nothing_missing(path):
    assert path.stat().st_size < 200_000
    prose = "\n".join(cell.source for cell in read(path).cells if cell.cell_type == "markdown")
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
        assert (path.parent / target).exists()


def test_getting_started_lists_the_notebooks():
    text = (ROOT / "docs" / "getting-started.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"`(\w+\.ipynb)`", text)) == [path.name for path in NOTEBOOKS]
