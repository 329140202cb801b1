"""`report`, and the page that it writes."""

import json
import os
import re
import shutil
from html import unescape
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import votemerge
from tests.samples import ROOT, SAMPLES
from votemerge.messages.rounding import confidence, region_text

SPLITS, INPUTS = SAMPLES / "splits.csv", ROOT / "tests" / "release" / "inputs"
HOSTILE = "</script></td><img src=x onerror=alert(1)>$title &amp; \"'\u202e"


class Page(HTMLParser):
    """The tags of a page, and the cells of its table with the control at the `level`, such as "80%"."""

    def __init__(self, report, level=None):
        super().__init__()
        self.html = unescape(re.search('srcdoc="(.*)"', report._repr_html_(), re.DOTALL)[1])
        output = re.search("<output.*</output>", self.html)
        self.levels = re.findall(r">([^<>]+)</span>", output[0]) if output else []
        self.place = str(self.levels.index(level)) if level else None
        self.tags, self.rows, self.in_cell, self.hidden = set(), [], False, False
        self.feed(self.html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags |= {tag, *attributes}
        if "data-level" in attributes:
            self.hidden = attributes["data-level"] != self.place if self.place else "class" not in attributes
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self.in_cell = True
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag):
        self.in_cell &= tag not in ("td", "th")
        self.hidden &= tag not in ("span", "g")

    def handle_data(self, data):
        if self.in_cell and not self.hidden:
            self.rows[-1][-1] += data


def texts_of(regions):
    """The text of each region of `merge`."""
    by_region = regions.group_by(regions.columns[: regions.columns.index("alpha")], maintain_order=True)
    if "label" in regions.columns:
        sets = [region["label"].drop_nulls().cast(str) for _, region in by_region]
        return ["{" + ", ".join(labels) + "}" if len(labels) else "empty" for labels in sets]
    return [region_text(region.select("lower", "upper").drop_nulls().rows()) for _, region in by_region]


def genes(n, n_splits=5):
    rng = np.random.default_rng(0)
    effect = np.where(np.arange(n) % 10 == 7, rng.normal(0, 8, n), 0)[:, None]
    return {"estimate": effect + rng.normal(size=(n, n_splits)), "se": np.ones((n, n_splits))}


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (SPLITS, {"method": "mq,majority", "simultaneous": True, "clip": "0,inf"}),
        (SPLITS, {"method": "mq-plus", "refine": "randomized", "seed": 3, "n_splits": 22}),
        (SPLITS, {"method": "quartile", "calibrate": "gaussian", "rho": 0.5}),
        (ROOT / "tests" / "data" / "r" / "or.csv", {"method": "fisher", "side": "lower"}),
        (pl.read_csv(SPLITS).filter(term="bmi").drop("term"), {}),
        (pl.read_csv(SPLITS, schema_overrides={"term": pl.Categorical}).reverse().sort("split"), {"shard": "1/2"}),
        (SAMPLES / "predictions.csv", {"scores": SAMPLES / "scores.csv", "holdout": SAMPLES / "truths.csv"}),
        (INPUTS / "probabilities.csv", {"scores": INPUTS / "true_probabilities.csv", "method": "majority"}),
    ],
)
def test_each_level_of_the_control_is_a_merge_at_that_level(source, options):
    report = votemerge.report(source, alpha=0.07, quiet=True, **options)
    merged = votemerge.merge(source, alpha=0.07, quiet=True, **options)
    assert_frame_equal(report.regions.select(merged.columns), merged)
    assert (Page(report).levels[0], Page(report).levels[-1]) == ("50%", "99.9%")
    for alpha in (0.5, 0.07, 0.001):
        header, *rows = Page(report, None if alpha == 0.07 else confidence(alpha)).rows
        (column,) = [i for i, name in enumerate(header) if f"{confidence(alpha)} " in name]
        assert [row[column] for row in rows] == texts_of(votemerge.merge(source, alpha=alpha, quiet=True, **options))


@pytest.mark.parametrize(
    ("name", "options", "header"),
    [
        ("splits.csv", {"alpha": [0.05, 0.1]}, ["term", "estimate", "95% interval", "90% interval", "p-value"]),
        ("intervals.csv", {"n_splits": 21}, ["term", "estimate", "95% interval", "splits"]),
        ("predictions.csv", {"scores": SAMPLES / "scores.csv"}, ["test_id", "prediction", "95% interval"]),
        ("labels.csv", {"method": "majority"}, ["test_id", "95% set"]),
        ("boxes.csv", {"method": "majority"}, ["target", "dimension", "estimate", "95% interval", "p-value"]),
    ],
)
def test_the_table_has_what_the_input_can_give(name, options, header):
    page = Page(votemerge.report(SAMPLES / name, quiet=True, **options))
    assert page.rows[0] == header and "figure" in page.tags
    assert bool(page.levels) == (name not in ("intervals.csv", "labels.csv"))


@pytest.mark.parametrize("options", [{}, {"at": 0.33, "method": "majority"}])
def test_the_sections_come_in_order(options):
    html = Page(votemerge.report(SPLITS, n_splits=21, quiet=True, **options)).html
    assert re.findall('<section id="(.*)">', html) == ["warnings", "results", "seeds", "methods", "record"]


@pytest.mark.parametrize("options", [{}, {"fdr": 0.05}])
def test_many_targets_get_a_volcano_and_the_smallest_pvalues(options):
    report = votemerge.report(genes(3000), method="majority", quiet=True, **options)
    page, p = Page(report), votemerge.pvalue(genes(3000), method="majority", quiet=True).sort("pvalue")
    assert [row[0] for row in page.rows[1:]] == p[:100, 0].cast(str).to_list()
    assert f"leaves out {report.regions[:, 0].n_unique() - 100:,}." in page.html
    n_marked = (p["pvalue"] <= report.regions["alpha"][0]).sum()
    assert f"p-values of 3,000 targets. The {n_marked} " in page.html
    assert ("not adjusted" in page.html) == (not options)


def test_the_picture_puts_each_end_at_its_place_on_the_axis():
    report = votemerge.report(ROOT / "tests" / "data" / "r" / "or.csv", method="majority", quiet=True)
    html = Page(report).html
    ticks = np.array(re.findall(r'<text x="([\d.]+)%" y="16">([\d.]+)<', html), dtype=float)
    ends = np.array(re.findall(r'class="chosen shown"><line x1="([\d.]+)%" x2="([\d.]+)%"', html), dtype=float)
    read_off = np.exp(np.polyval(np.polyfit(ticks[:, 0], np.log(ticks[:, 1]), 1), ends))
    assert len(ticks) > 2 and read_off == pytest.approx(report.regions.select("lower", "upper").to_numpy(), rel=1e-3)


@pytest.mark.parametrize(
    ("estimate", "se", "options"),
    [
        (1e307, 1e307, {}),
        (1e-310, 1e-312, {}),
        (5.0, 0.0, {}),
        (1e15, 1.0, {}),
        (np.nan, 1.0, {}),
        (1e-200, 300.0, {"link": "log"}),
        (1.0, 0.0, {"link": "log"}),
        (0.0, 1.0, {"fdr": 0.01}),
    ],
)
@pytest.mark.parametrize("n", [2, 50])
def test_extreme_numbers_are_drawn(estimate, se, options, n):
    table = {"estimate": np.full((n, 3), estimate), "se": np.full((n, 3), se)}
    table["estimate"][0] = 1 if np.isnan(estimate) else estimate
    html = Page(votemerge.report(table, quiet=True, **options)).html
    assert not re.search(r'="-?(nan|inf)', html) and html.endswith("</html>\n")


@pytest.mark.parametrize("n", [2, 50])
def test_users_text_stays_text(tmp_path, n):
    names = [f"{i}{HOSTILE}" for i in range(n)]
    table = pl.DataFrame(
        {HOSTILE: names * 2, "split": np.repeat([1, 2], n), "estimate": np.arange(2.0 * n) % n, "se": 1}
    )
    table.write_csv(path := tmp_path / "$title&amp;'.csv")
    page = Page(votemerge.report(path, target=HOSTILE, n_splits=3, quiet=True))
    assert {row[0] for row in page.rows} == {text.replace("\u202e", r"\u202e") for text in (HOSTILE, *names)}
    sets = {"id": [1, 1], "split": [1, 2], "label": ["<img src=x onerror=alert(1)>"] * 2}
    for each in (page, Page(votemerge.report(sets, input_alpha=0.01, quiet=True))):
        assert not {"img", "onerror", "src", "href"} & each.tags and "\u202e" not in each.html
        assert each.html.count("</script>") == 1


def test_the_page_stays_small():
    """Every text is long, and made of the character whose escape is the longest."""
    target, split, label = np.indices((110, 2, 12)).reshape(3, -1)
    keys = {f"{i}" + '"' * 200: np.char.add(target.astype(str), '"' * 200) for i in range(8)}
    table = keys | {"split": split, "label": np.char.add(label.astype(str), '"' * 37), "p": np.full(len(label), 0.9)}
    report = votemerge.report(table, target=[*keys], alpha=np.arange(1, 7) / 997, quiet=True)
    assert len(Page(report).html.encode()) < 5_000_000


def test_the_command_prints_the_paragraph_or_writes_the_page(cli):
    report = votemerge.report(SPLITS, method="majority", quiet=True)
    assert cli("report", SPLITS, "-m", "majority").out == report.text + "\n"
    assert cli("report", SPLITS, "-m", "majority", "-o", "a.html", "--record", "r.json").out == ""
    report.save("b.html")
    assert Path("a.html").read_bytes() == Path("b.html").read_bytes()
    assert json.loads(Path("r.json").read_text(encoding="utf-8")) == report.record
    assert cli("report", SPLITS, "-o", "a.pdf").fails(2, ".html")
    assert cli("report", SAMPLES / "labels.csv", "--with", "estimate").fails(1, "no middle")


def test_a_page_overwrites_no_input(cli):
    shutil.copy(SPLITS, "fits")
    assert cli("report", "fits", "-o", "fits").fails(2, "overwrite")
    with pytest.raises(votemerge.VotemergeError, match="overwrite"):
        votemerge.report("fits", quiet=True).save("fits")


@pytest.mark.skipif(not (shutil.which("chromium") and shutil.which("chromedriver")), reason="Chromium is not installed")
def test_the_control_in_a_browser(tmp_path):
    webdriver = pytest.importorskip("selenium.webdriver")
    votemerge.report(SPLITS, method="majority", quiet=True).save(tmp_path / "page.html")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    as_root = ["no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    for flag in [*flags.split(), "disable-sync", f"user-data-dir={tmp_path / 'profile'}", *as_root]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        browser.get((tmp_path / "page.html").as_uri())

        def bar_at(alpha):
            """Assert that the table shows this level, and return the length of the first bar."""
            cells = [cell.text for cell in browser.find_elements("css selector", "tr > :nth-child(3)")]
            merged = votemerge.merge(SPLITS, method="majority", alpha=alpha, quiet=True)
            assert cells == [f"{confidence(alpha)} interval", *texts_of(merged)]
            return browser.execute_script("return document.querySelector('.bars').getBBox().width")

        slider, chosen = browser.find_element("id", "level"), bar_at(0.05)
        slider.send_keys(webdriver.Keys.HOME)
        assert bar_at(0.5) < chosen
        slider.send_keys(webdriver.Keys.END)
        assert bar_at(0.001) > chosen
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
        assert bar_at(0.05) and not slider.is_displayed()
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "screen"})
        browser.find_element("tag name", "button").click()
        assert bar_at(0.05) == chosen and browser.get_log("browser") == []
