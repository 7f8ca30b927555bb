"""The manual's code runs, its links lead somewhere, and its tables keep up with the package."""

import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import pytest

import proxymate_bayes as pb
from proxymate_bayes import cli
from proxymate_bayes.checks.bridge import CHALLENGES
from proxymate_bayes.checks.thresholds import bands
from proxymate_bayes.cli.arguments import parser
from proxymate_bayes.priors.families import FAMILIES
from proxymate_bayes.priors.presets import PARAMETERS, PRESETS
from proxymate_bayes.report.plots.catalogue import PLOTS
from proxymate_bayes.workflow.planner import catalogue

ROOT = Path(__file__).parents[1]
PAGES = ["README.md"] + [
    path.relative_to(ROOT).as_posix()
    for folder in ("docs", "models")
    for path in sorted((ROOT / folder).glob("*.md"))
]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    """Each block, after as many blank lines as make a traceback give the page's own line."""
    text = read(page)
    return [
        "\n" * text.count("\n", 0, match.start(2)) + match[2]
        for match in FENCE.finditer(text)
        if match[1] == language and not match[2].startswith("# proxymate_bayes/")  # a card's source
    ]


def commands(page):
    lines = "".join(blocks(page, "bash")).replace("\\\n", " ").splitlines()
    words = (shlex.split(line, comments=True) for line in lines)
    return [line[1:] for line in words if line[:1] == ["proxymate-bayes"]]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, str(ROOT / page), "exec"), namespace)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = pb.simulate.labels(rows=2000).data
    rows.assign(old_proxy=rows["proxy"].round()).to_csv("labels.csv", index=False)
    pb.simulate.summaries(targets=1).data.to_csv("trials.csv", index=False)
    pb.simulate.case_a(3, targets=1, rows=300).data.to_csv("experiments.csv", index=False)
    pb.simulate.domains(4, targets=0, rows=300, labels=20).data.to_csv("answers.csv", index=False)
    weeks = pb.simulate.periods(52, rows=1000, late=2, jump=0.4, since=36)
    weeks.data.to_csv("weeks.csv", index=False)
    for words in commands(page):
        given = parser().parse_args(words)
        if "--scheduler" not in words:
            assert cli.main(words) == 0, shlex.join(words)
            out = getattr(given, "out", None)  # labels-needed writes no report
            assert out is None or any(out.rglob("report.html"))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")])
def test_toml_blocks_are_priors(page, tmp_path):
    for block in blocks(page, "toml"):
        (tmp_path / "priors.toml").write_text(block, encoding="utf-8")
        assert pb.Priors.from_toml(tmp_path / "priors.toml") != pb.Priors()


@pytest.mark.parametrize("page", PAGES)
def test_no_block_escapes_by_its_language(page):
    assert {match[1] for match in FENCE.finditer(read(page))} <= {"python", "bash", "toml", "text"}


@pytest.mark.slow
def test_docstring_examples_run():
    names = [module.name for module in pkgutil.walk_packages(pb.__path__, "proxymate_bayes.")]
    modules = [importlib.import_module(name) for name in names if not name.endswith("__main__")]
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def anchors(path):
    headings = re.findall(r"^#+ (.*)$", FENCE.sub("", read(path)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", FENCE.sub("", read(page))):
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_readme_links_to_every_page_and_notebook():
    notebooks = [f"notebooks/{path.name}" for path in (ROOT / "notebooks").glob("*.ipynb")]
    assert not [name for name in PAGES[1:] + notebooks if f"({name})" not in read("README.md")]


def test_every_check_is_listed_with_its_thresholds():
    rows = {}
    for line in read("docs/checks.md").splitlines():
        if match := re.match(r"\| `(\w+)` \|", line):
            rows.setdefault(match[1], [cell.strip() for cell in line.split("|")[-4:-1]])
    checks = catalogue()
    assert not checks.keys() - rows.keys()
    presets = [bands(name, checks)[0] for name in ("strict", "exploratory")]
    for name, check in checks.items():
        if not check.predictive:
            stated = [str(check.band or "Not judged"), *(str(p.get(name, "")) for p in presets)]
            assert rows[name] == stated, name
    predictive = sum(check.predictive for check in checks.values())
    counts = f"{len(checks) - predictive} checks of the proxy and {predictive} predictive"
    assert counts in read("docs/checks.md")


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("api", [f"pb.{name}" for name in pb.__all__]),
        ("checks", CHALLENGES),
        ("priors", [*PARAMETERS, *PRESETS, *FAMILIES]),
        ("reports", PLOTS),
        ("verdicts", list(pb.Verdict)),
    ],
)
def test_every_name_is_on_its_page(page, names):
    text = read(f"docs/{page}.md")
    assert not [name for name in names if not re.search(rf"`{re.escape(name)}[`(]", text)]


@pytest.mark.parametrize(
    "command",
    [
        *("validate", "summaries", "compare", "labels-needed", "next-labels", "monitor", "decide"),
        *("show", "demo"),
    ],
)
def test_every_flag_is_on_its_page(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    with pytest.raises(SystemExit):
        parser().parse_args([command, "--help"])
    flag = re.compile(r"--[a-z][a-z-]*")
    offered = set(flag.findall(capsys.readouterr().out))
    assert not offered - set(flag.findall(read("docs/command-line.md")))
