"""The code in the README and the manual prints what they show, and their links lead somewhere."""

import io
import re
import shutil
import sys
import textwrap
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"^ *```python\n(?P<code>.*?)^ *```(\n\n```text\n(?P<output>.*?)^```)?",
    re.MULTILINE | re.DOTALL,
)


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def run_blocks(text, name, namespace):
    """The text, with what each Python block prints in the place of the output shown below it."""

    def run(block):
        padding = "\n" * text.count("\n", 0, block.start("code"))  # for the page's line numbers
        with redirect_stdout(io.StringIO()) as printed:
            exec(compile(padding + textwrap.dedent(block["code"]), name, "exec"), namespace)
        if block["output"] is None:
            return block[0]
        lines = [line.rstrip() for line in printed.getvalue().rstrip().splitlines()]
        return text[block.start() : block.start("output")] + "\n".join([*lines, "```"])

    result, count = BLOCK.subn(run, text)
    assert count == text.count("```python")
    assert text.count("```text") == len(re.findall("```\n\n```text", text))
    return result


def to_compare(text):
    """Whether a zero has a sign, and so a wider column, depends on the processor's rounding."""
    return [" ".join(re.sub(r"-(0\.0+)\b", r"\1", line).split()) for line in text.splitlines()]


def test_a_stale_output_is_noticed():
    page = "```python\nx = 1\n```\n\nSo:\n\n```python\nprint(x + 1)\n```\n\n```text\n{}\n```\n"
    assert run_blocks(page.format(3), "page", {}) == page.format(2)
    assert to_compare("a -0.00") == to_compare("a  0.00") != to_compare("a -0.001")


@each([page for page in PAGES if "```python" in page.read_text("utf-8")])
@pytest.mark.slow
def test_code_prints_what_is_shown(page, tmp_path, monkeypatch, pytestconfig):
    # A real module, because dataclasses and pickle look a class's module up.
    module, text = ModuleType("page"), page.read_text("utf-8")
    monkeypatch.setitem(sys.modules, "page", module)
    monkeypatch.chdir(tmp_path)
    # As in a script whose output goes to a file, whatever the terminal's width.
    monkeypatch.setenv("COLUMNS", "80")
    try:
        present = run_blocks(text, str(page), vars(module))
    finally:
        plt.close("all")
    if not pytestconfig.getoption("--rewrite-docs"):
        assert to_compare(present) == to_compare(text), "If that is meant, use --rewrite-docs."
        return
    page.write_text(present, "utf-8")
    for picture in tmp_path.glob("*.png"):
        if f"images/{picture.name}" in text:
            shutil.copy(picture, ROOT / "docs" / "images")


@each(PAGES)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
