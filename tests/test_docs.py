"""Every example in the README and the manual runs, and gives what the page says."""

import doctest
import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest

import fastfctl as ff
from fastfctl._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def pages_with(text):
    return [pytest.param(page, id=page.name) for page in PAGES if text in page.read_text("utf-8")]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


@pytest.fixture
def _beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")


@pytest.mark.usefixtures("_beside_the_examples")
@pytest.mark.parametrize("page", pages_with("```python"))
def test_python_sessions(page):
    sessions = blocks(page, "python")
    assert all(session.startswith(">>> ") for session in sessions)
    test = doctest.DocTestParser().get_doctest("\n".join(sessions), {}, page.name, str(page), 0)
    assert doctest.DocTestRunner(optionflags=FLAGS).run(test).failed == 0


@pytest.mark.usefixtures("_beside_the_examples")
@pytest.mark.parametrize("page", pages_with("```console"))
def test_command_lines(page, capsys):
    for block in blocks(page, "console"):
        unfolded = block.replace("\\\n", "")
        commands = re.findall(r"^\$ fastfctl (.*)\n((?:(?!\$ ).*\n)*)", unfolded, re.MULTILINE)
        for command, shown in commands:
            assert main(shlex.split(command, comments=True)) == 0, command
            printed = capsys.readouterr().out
            if shown.strip():
                assert doctest.OutputChecker().check_output(shown, printed, FLAGS), printed


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {
        "",
        *(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings),
    }


@pytest.mark.parametrize("page", pages_with("]("))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), (path, anchor)


def test_the_reference_lists_every_public_name_and_the_readme_every_page():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in ff.__all__:
        members = getattr(ff, name).__all__ if inspect.ismodule(getattr(ff, name)) else [""]
        for member in members:
            full_name = f"ff.{name}.{member}" if member else f"ff.{name}"
            assert re.search(rf"`{re.escape(full_name)}\b", reference), (name, member)
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
