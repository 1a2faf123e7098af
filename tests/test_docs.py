"""Runs the manual: its Python blocks and `$ fishassim` lines, page by page, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

import fishassim as fa
from experiments.surface import surface
from tests.helpers import in_process

ROOT = Path(__file__).parents[1]
PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.mark.long
@pytest.mark.parametrize(
    "page", sorted(name for name, text in PAGES.items() if re.search("```(python|console)", text))
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "manual"}
    for file, language, text in BLOCK.findall(PAGES[page]):
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page, "exec"), names)
        elif language == "console":
            for line in re.findall(r"^\$ fishassim (.*)", text, re.MULTILINE):
                in_process(*shlex.split(line, comments=True))


def test_links_and_the_tests_that_pages_cite_exist():
    sources = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    for page, text in PAGES.items():
        home = ROOT if page == "README.md" else ROOT / "docs"
        assert [
            link for link in re.findall(r"\]\(([^)#]+)", text) if not (home / link).exists()
        ] == []
        assert [
            name for name in re.findall(r"`(test_\w+)`", text) if f"def {name}" not in sources
        ] == []


def test_every_setting_and_public_name_is_documented():
    manual = "".join(PAGES.values())
    settings = {line.rpartition(".")[2] for line in surface() if line.startswith("setting")}
    assert [name for name in settings if f"`{name}`" not in manual] == []
    modules = (fa, fa.models, fa.observers, fa.filters, fa.inference, fa.plots, fa.datasets)
    assert [
        name
        for module in modules
        for name in module.__all__
        if not re.search(rf"`{name}\b", PAGES["api.md"])
    ] == []
