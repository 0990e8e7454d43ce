"""The page of measurements, and how the benchmarks write it."""

import importlib
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"
BLANK = "Above\n<!--a-->\n<!--/a-->\nBetween\n<!--b-->\nold\n<!--/b-->\nBelow\n"


@pytest.fixture
def load(monkeypatch):
    """Import benchmarks, and afterwards forget their very general names."""
    monkeypatch.syspath_prepend(BENCHMARKS)
    yield importlib.import_module
    ours = {path.stem for path in BENCHMARKS.iterdir()}
    for name in [name for name in sys.modules if name.partition(".")[0] in ours]:
        del sys.modules[name]


@pytest.fixture
def copy(tmp_path):
    path = tmp_path / "page.md"
    path.write_text(BLANK)
    return path


def test_writing_replaces_one_section_and_nothing_else(load, copy):
    page = load("page")
    tables = [page.table([{"x": 1}, {"x": 2, "y": 3}])]
    page.write(page.Section("b", "Title", "Method."), tables, "Caption.", copy)
    new = "\n### Title\n\nMethod.\n\n| x | y |\n|---|---|\n| 1 |  |\n| 2 | 3 |\n\nCaption.\n\n"
    assert copy.read_text() == BLANK.replace("old\n", new)


def test_writers_that_finish_at_once_lose_nothing(load, copy):
    page, names = load("page"), [f"s{number}" for number in range(16)]
    copy.write_text("".join(f"<!--{name}-->\n<!--/{name}-->\n" for name in names))

    def write(name):
        page.write(page.Section(name, name, "Method."), [], "Caption.", copy)

    with ThreadPoolExecutor(len(names)) as pool:
        list(pool.map(write, names))
    assert re.findall("### (.*)", copy.read_text()) == names


def test_a_section_without_markers_leaves_the_page_whole_and_free(load, copy):
    page = load("page")
    with pytest.raises(ValueError, match="<!--c-->"):
        page.write(page.Section("c", "Title", "Method."), [], "Caption.", copy)
    assert copy.read_text() == BLANK
    assert list(copy.parent.iterdir()) == [copy]


@pytest.mark.parametrize("options", [[], ["--write"]])
def test_a_script_prints_and_writes_only_when_asked(load, copy, options, monkeypatch, capsys):
    running, sections = load("running"), [load("page").Section("a", "Title", "Method.")]
    monkeypatch.setattr(sys, "argv", ["/somewhere/toy.py", f"--page={copy}", *options])
    running.Benchmark(running.make_parser("", sections, seeds=7), sections).publish("Table.")
    caption = "*`python benchmarks/toy.py --page PATH --seeds 7`, skpce "
    assert caption in capsys.readouterr().out
    assert (caption in copy.read_text()) == bool(options)


def test_each_section_of_the_page_is_one_scripts_and_has_its_text(load):
    pytest.importorskip("pandas")
    paths = BENCHMARKS.glob("*.py")
    scripts = [path.stem for path in paths if "\nSECTIONS = " in path.read_text(encoding="utf-8")]
    sections = [section for script in scripts for section in load(script).SECTIONS]
    text = load("page").PAGE.read_text(encoding="utf-8")
    bodies = dict(re.findall(r"<!--([\w-]+)-->\n(.*?)<!--/\1-->", text, flags=re.DOTALL))
    assert sorted(bodies) == sorted(section.name for section in sections)
    for section in sections:
        assert not bodies[section.name] or section.introduction() in bodies[section.name]
