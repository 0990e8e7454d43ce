import pytest


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Work in a folder that a test can move or copy within `tmp_path`."""
    folder = tmp_path / "project"
    folder.mkdir()
    monkeypatch.chdir(folder)
    return folder
