"""Runs the README's example again: draws its picture, and puts what it prints below it."""

import re
from pathlib import Path

readme = Path(__file__).parents[2] / "README.md"
text = readme.read_text(encoding="utf-8")
example = re.search(r"```python\n(.*?)```\n\n```text\n(.*?)```", text, re.DOTALL)
names = {}
exec(example[1], names)
report = names["report"]
report.plot().savefig(Path(__file__).with_suffix(".png"), dpi=90)
readme.write_text(f"{text[: example.start(2)]}{report}\n{text[example.end(2) :]}", encoding="utf-8")
