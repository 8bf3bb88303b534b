"""The tutorial, run by a real Jupyter kernel."""

import shutil

import nbformat
from nbclient import NotebookClient

from support.html import Document
from support.shipped import EXAMPLES


def test_the_tutorial_runs_and_shows_what_its_text_says(tmp_path, monkeypatch):
    shutil.copy(EXAMPLES / "simulate_routes.py", tmp_path)
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    notebook = nbformat.read(EXAMPLES / "tutorial.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output for output in outputs if output.output_type == "stream"] == []
    assert sum("application/vnd.plotly.v1+json" in output.data for output in outputs) == 6
    shown = " ".join(Document(output.data.get("text/html", "")).text for output in outputs)
    assert "Falls short of the required 60,000 hours" in shown
    assert "0 town.csv 142.02" in shown
    assert "hours True" in shown
    assert (tmp_path / "town.html").exists() and (tmp_path / "town.geojson").exists()
