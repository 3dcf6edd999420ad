import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from streamrecal.steps.methods import METHODS

from ..command import as_csv, calibrate, run, scores

MARKUP = '<img src=x onerror="document.title=1"></table>&amp;$x^$'


def report(content, *options):
    Path("scores.csv").write_text(content, "utf-8")
    return run("report", "scores.csv", *options)


def test_each_method_scores_what_calibrate_gives_it():
    rows = scores(400)
    assert report(as_csv(rows), "--delay", 3).status == 0
    page = Path("report.html").read_text("utf-8")
    for method in METHODS:
        p = np.array(calibrate(as_csv(rows), "--delay", 3, "--method", method).calibrated)
        brier = np.mean((p - [row["label"] for row in rows]) ** 2)
        assert re.search(rf">{re.escape(method)}( \(after\))?</th><td>(<strong>)?{brier:.4f}", page)


def test_it_reads_calibrates_own_output_and_leaves_state_alone():
    calibrate(as_csv(scores()), "-o", "out.csv", "--state", "s")
    saved = Path("s").read_bytes()
    result = run("report", "out.csv", "--hint", "calibrated", "--state", "s", "-o", "-")
    assert "calibrated (raw)" in result.out
    assert Path("s").read_bytes() == saved


def test_a_bad_row_leaves_an_earlier_report_alone():
    Path("report.html").write_text("old")
    assert report("hint,label\n7,1\n").status == 2
    assert Path("report.html").read_text() == "old"


def test_the_demo_improves_a_real_model_and_names_its_report():
    result = run("demo")
    before, after = (
        [float(x) for x in row.split()[3:]]
        for row in re.findall("(?m)^(?:before|after) .*", result.err)
    )
    assert after[0] < before[0]
    assert after[2] < before[2] / 2
    assert result.err.endswith("Report: demo-report.html\n")
    assert "The model is miscalibrated." in Path("demo-report.html").read_text("utf-8")


@pytest.fixture
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Install Chromium for this test.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.mark.browser
def test_the_page_in_a_browser(browser):
    rows = [
        {
            "<i>a</i>": row["hint"],
            MARKUP: 0.5,
            "label": row["label"],
            "segment": [MARKUP, "x" * 150][k % 2],
        }
        for k, row in enumerate(scores(3000))
    ]
    assert report(as_csv(rows), "--hint", "<i>a</i>", "--hint", MARKUP).status == 0
    address = Path("report.html").resolve().as_uri()

    for width in (1280, 360):
        page, requests, complaints = (
            browser.new_page(viewport={"width": width, "height": 800}),
            [],
            [],
        )
        page.on("request", lambda request, seen=requests: seen.append(request.url))
        page.on("console", lambda message, seen=complaints: seen.append(message.text))
        page.goto(address)

        assert (requests, complaints) == ([address], [])
        assert page.locator("h1").bounding_box()["y"] < 150
        assert page.locator("h2").count() == 7
        assert page.locator("img, script, i").count() == 0
        assert {MARKUP, f"{MARKUP} (raw)"} <= set(page.locator("th").all_inner_texts())
        assert "<i>a</i>" in page.locator("#weights-of-hints text").all_text_contents()
        assert page.evaluate("document.documentElement.scrollWidth") == width
        boxes = [svg.bounding_box() for svg in page.locator("figure > svg").all()]
        assert len(boxes) == 6
        assert all(300 < box["width"] <= width and box["height"] > 200 for box in boxes)
        assert (boxes[0]["y"] == boxes[1]["y"]) == (width > 800)
        ids = page.evaluate("[...document.querySelectorAll('[id]')].map(node => node.id)")
        assert len(ids) == len(set(ids))
