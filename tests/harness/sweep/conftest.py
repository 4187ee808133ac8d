import pytest


@pytest.fixture
def unreported(cli, write, monkeypatch):
    """Run the text of a sweep into a folder, without drawing its report."""
    monkeypatch.setattr("harness.sweep.driver.write_report", lambda *_: None)
    return lambda text, out="out", *more: cli("sweep", write("a.sweep.yaml", text), "--out", out, "--jobs", 1, *more)
