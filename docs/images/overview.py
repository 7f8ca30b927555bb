"""Runs the README's examples again, puts what each prints below it, and draws the last report."""

import contextlib
import io
import re
from pathlib import Path

readme = Path(__file__).parents[2] / "README.md"
names = {}


def with_output(example: re.Match) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(example[1], names)
    return f"```python\n{example[1]}```\n\n```text\n{printed.getvalue()}```"


examples = re.compile(r"```python\n(.*?)```\n\n```text\n.*?```", re.DOTALL)
readme.write_text(examples.sub(with_output, readme.read_text(encoding="utf-8")), encoding="utf-8")
names["report"].plot().savefig(Path(__file__).with_suffix(".png"), dpi=90)
