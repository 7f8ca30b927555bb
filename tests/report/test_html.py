import base64
import re
from dataclasses import replace
from html.parser import HTMLParser

import pytest

import proxymate_bayes as pb
from proxymate_bayes.report.plots import catalogue

HOSTILE = "<img src=x onerror=alert(1)> $x$"


class Document(HTMLParser):
    """The tags, all the text, and the text that shows before anything is unfolded."""

    def __init__(self, source):
        super().__init__()
        self.tags, self.text, self.unfolded, self.open = [], "", "", []
        self.feed(source)
        self.text, self.unfolded = (" ".join(t.split()) for t in (self.text, self.unfolded))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag not in ("img", "meta", "link"):
            self.open.append((tag, tag == "details" and "open" not in dict(attrs)))

    def handle_endtag(self, tag):
        assert self.open.pop()[0] == tag

    def handle_data(self, data):
        if self.open and self.open[-1][0] != "style":
            self.text += data
            self.unfolded += "" if any(folded for _, folded in self.open) else data

    def all(self, name):
        return [attrs for tag, attrs in self.tags if tag == name]


@pytest.fixture(scope="module")
def report():
    s = pb.simulate.labels(1500, 200)
    data = s.data.rename(columns={"proxy": HOSTILE}).replace({"north": HOSTILE})
    options = {"segments": ["region"], "level": 0.9, "seed": 41, "progress": False}
    return pb.validate(data, primary="primary", proxy=HOSTILE, **options)


@pytest.fixture(scope="module")
def page(report):
    return Document(report.to_html())


def changed(report, **fields):
    return type(report)(replace(report._results, **fields), None)


def test_the_page_gives_the_answer_first_and_the_record_last(report, page):
    parts = [
        "90% interval",
        f"Without {HOSTILE}, the estimate would be",
        "narrows the interval by",
        report.verdict.replace("_", " ").capitalize(),
        report.next_step,
        *report.uses["sentence"],
        "The margin is the error that would matter",
        "Representativity Level",
        "Unit Level",
        "Estimate Level",
        "Segments",
        "1,500 rows, 200 labelled with the primary; normal family. Outcome: continuous",
        "Priors: default",
        "Seed: 41",
        f"proxymate_bayes {pb.__version__}",
    ]
    assert re.search(".*".join(map(re.escape, parts)), page.unfolded)
    assert re.search(r"(\d+) of \1 fits converged", page.text)


def test_failing_checks_show_with_their_question_and_passing_ones_are_folded(report, page):
    found = {f.check: f for f in report._results.findings if f.stage == "before" and not f.segment}
    assert (found["t_test"].status, found["pearson"].status) == ("fail", "pass")
    assert f"✗ fail {found['t_test'].question}" in page.unfolded
    assert found["pearson"].question not in page.unfolded
    assert all(f.question in page.text for f in found.values())


def test_the_page_is_self_contained(page):
    policy = next(m["content"] for m in page.all("meta") if "http-equiv" in m)
    assert policy.startswith("default-src 'none'")
    addresses = [attrs[key] for _, attrs in page.tags for key in ("src", "href") if key in attrs]
    assert all(address.startswith(("data:", "#")) for address in addresses)
    assert not page.all("script")
    assert not page.open


def test_every_figure_is_on_the_page_with_its_description(report, page):
    names = set(report.plots) - {"overview", "sensitivity"}
    images = {image["alt"]: image["src"] for image in page.all("img")}
    assert set(images) == {catalogue.PLOTS[name].shows for name in names}
    svg = base64.b64decode(images[catalogue.PLOTS["estimates"].shows].partition(",")[2])
    assert b"90% interval" in svg


def test_users_text_stays_text(report, page):
    noted = changed(report, notes=(HOSTILE,), reasons=(HOSTILE,), next_step=HOSTILE)
    for document in (page, Document(noted._repr_html_())):
        assert HOSTILE in document.unfolded
        assert not any("onerror" in attrs for _, attrs in document.tags)


def test_the_fragment_keeps_to_itself(report):
    source = report._repr_html_()
    fragment = Document(source)
    assert fragment.tags[0] == ("div", {"class": "pmb tex2jax_ignore mathjax_ignore"})
    assert len(fragment.all("img")) == 1
    assert report.next_step in fragment.unfolded
    css = re.sub(r"/\*.*?\*/|@media[^{]*{", "", re.search("<style>(.*)</style>", source, re.S)[1])
    selectors = [s.strip() for rule in re.findall(r"([^{}]+){", css) for s in rule.split(",")]
    assert all(selector.startswith("div.pmb") for selector in selectors)
    assert set(re.findall(r"[\s;]color: ([^;]+)", css)) == {"inherit"}
    assert source == report._repr_html_()


def test_a_plot_that_fails_is_not_swallowed(report):
    broken = tuple(replace(figure, data={}) for figure in report._results.figures)
    with pytest.raises(KeyError):
        changed(report, figures=broken).to_html()


def test_a_severe_gap_shows_its_fallbacks():
    s = pb.simulate.labels(1500, 300)
    s.data.loc[s.data["region"] == "south", "primary"] = None
    report = pb.validate(s.data, **s.options, covariates=["region"], progress=False)
    text = Document(report._repr_html_()).unfolded
    assert all(note in text for note in report.fallbacks["note"])
    assert re.search("Where to label ?region = south", text)


def test_few_domains_and_many_targets_get_a_caution_and_a_table():
    s = pb.simulate.summaries(3, targets=5)
    report = pb.validate_summaries(s.data, **s.options, checks=[], progress=False)
    text = Document(report.to_html()).unfolded
    assert "The proxy was not judged." in text
    assert text.index("Next step.") < text.index("Caution. With only 3 domains, the result leans")
    assert all(
        f'Prediction: the primary in domain "domain {number}"' in text for number in range(4, 9)
    )


def test_many_domains_are_counted_and_not_listed(report):
    results, names = report._results, [f"county {number}" for number in range(57)]
    findings = tuple(replace(f, domain=name) for name in names for f in results.findings)
    source = changed(report, findings=findings)._repr_html_()
    assert "Fails in county 0, county 1, county 2, county 3 and 53 more." in Document(source).text
    assert len(source) < 1.5 * len(report._repr_html_())
