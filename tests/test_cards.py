"""Each model's card shows its real source. Run this file to copy the source into the cards.

A card shows source in a ``python`` block whose first line is ``# proxymate_bayes/models/NAME.py``.
"""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CARDS = sorted((ROOT / "models").glob("*.md"))
MODULES = sorted((ROOT / "proxymate_bayes" / "models").rglob("*.py"))
SHOWN = re.compile(r"^```python\n# (proxymate_bayes/\S+\.py)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def read(path):
    return path.read_text(encoding="utf-8")


def definitions(source):
    """The text of each function and class, with its decorators."""
    lines, found = source.splitlines(keepends=True), {}
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            first = min(part.lineno for part in (node, *node.decorator_list))
            found[node.name] = "".join(lines[first - 1 : node.end_lineno])
    return found


def refreshed(card):
    """A card's text, with today's source for each name that it shows and that still exists."""

    def block(match):
        real = definitions(read(ROOT / match[1]))
        source = "\n\n".join(real[name] for name in definitions(match[2]) if name in real)
        return f"```python\n# {match[1]}\n{source}```"

    return SHOWN.sub(block, card)


@pytest.mark.parametrize("card", CARDS, ids=lambda path: path.name)
def test_a_card_shows_its_models_source(card):
    assert SHOWN.search(read(card)), "The card shows no source."
    assert read(card) == refreshed(read(card)), "Mend the equations, and run tests/test_cards.py."


@pytest.mark.parametrize("card", CARDS, ids=lambda path: path.name)
def test_a_card_explains_each_prior_in_its_source(card):
    source = "".join(block for _, block in SHOWN.findall(read(card)))
    prose = SHOWN.sub("", read(card))
    assert not [name for name in re.findall(r'prior\("(\w+)"', source) if f"`{name}`" not in prose]


@pytest.mark.parametrize("card", CARDS, ids=lambda path: path.name)
def test_the_files_that_a_card_names_exist(card):
    paths = re.findall(r"proxymate_bayes/[\w/]+\.py", read(card))
    assert not [path for path in paths if not (ROOT / path).exists()]


def test_every_model_is_on_a_card():
    models = {
        (module.relative_to(ROOT).as_posix(), node.name)
        for module in MODULES
        for node in ast.parse(read(module)).body
        if isinstance(node, ast.FunctionDef) and node.returns
        if ast.unparse(node.returns) == "pm.Model"
    }
    blocks = [found for card in CARDS for found in SHOWN.findall(read(card))]
    shown = {(path, name) for path, block in blocks for name in definitions(block)}
    assert models and not models - shown


def test_a_changed_model_is_noticed():
    card = read(ROOT / "models" / "bias.md")
    stale = card.replace("sd**2 + past.se**2", "sd**2")
    assert stale != card == refreshed(stale)


if __name__ == "__main__":
    for path in CARDS:
        path.write_text(refreshed(read(path)), encoding="utf-8")
