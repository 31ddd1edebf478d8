import sys
from pathlib import Path

import pytest

import catalog_env

NOTEBOOK = Path(__file__).parents[2] / "examples/tour.ipynb"


@pytest.mark.integration
def test_the_example_notebook_shows_everything_inline(tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    notebook = NotebookClient(nbformat.read(NOTEBOOK, 4), timeout=300).execute()
    cells = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
    shown = [[output.data for output in outputs if "data" in output] for outputs in cells]
    (bar, table), (plot,), _, (replay,), (frame,), (scores,), (score_plot,), (rows,) = shown
    assert "100% of 150 episodes" in bar["text/html"]
    assert "<td>lookahead</td>" in table["text/html"]
    assert replay["text/html"].startswith("<iframe")
    assert len(replay["text/plain"]) < 1000
    assert all("image/png" in picture for picture in (plot, frame, score_plot))
    assert "Not the official score" in scores["text/html"]
    assert "hysteresis" in rows["text/html"]
    assert "no display" not in str(cells)


def test_a_frame_has_each_episodes_numbers_and_what_was_swept():
    grid = {"discount": [0, 0.1], "n_objects": [2, 3]}
    results = catalog_env.sweep("cbba", grid, episodes=3, seed=5, duration=60)
    frame = results.to_pandas().set_index(["discount", "n_objects", "seed"])
    (alone,) = catalog_env.evaluate("cbba:discount=0.1", 1, 6, duration=60, n_objects=3)
    assert len(frame) == 12
    assert frame.loc[(0.1, 3, 6), "return"] == alone["return"].mean


def test_labels_stay_text_in_tables():
    name = "<img src=x>"
    results = catalog_env.evaluate("idle", 2, duration=2, name=name)
    scores = catalog_env.score({name: "idle"}, tasks="paper", episodes=2)
    for table in (results._repr_html_(), scores._repr_html_()):
        assert "&lt;img src=x&gt;" in table
        assert name not in table
    assert scores.to_pandas()["score"][0] == scores[0].scores["paper"].value


def test_without_pandas_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        catalog_env.evaluate("idle", 2, duration=2).to_pandas()
