"""The main journeys, in Chromium against a real server."""

import re
import sys

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import twofold
from dashboard import browser
from dashboard.browser import choose, go_to, open_sample, settle, upload
from studies import ROOT, survey
from twofold.io.export import to_file

pytestmark = pytest.mark.skipif(browser.CHROMIUM is None, reason="there is no chromium on PATH")


@pytest.fixture(scope="module")
def chromium():
    with browser.chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def url():
    with browser.server() as address:
        yield address


@pytest.fixture
def page(chromium, url):
    page, requested = browser.new_page(chromium), []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(url)
    yield page
    page.close()
    assert [
        address for address in requested if not address.startswith((url, "blob:", "data:"))
    ] == []


def download(page, label, path):
    with page.expect_download() as event:
        page.get_by_role("button", name=label).click()
    event.value.save_as(path)
    return path


def test_upload_two_files_assign_roles_run_and_read_the_estimate(page, tmp_path):
    d = survey().rename(columns={"wt": "factor", "stratum": "layer", "psu": "site"})
    d.iloc[:, :7].to_csv(tmp_path / "interview.csv", index=False)
    d[["id", "y"]].dropna()[::-1].to_csv(tmp_path / "lab.csv", index=False, sep=";", decimal=",")
    page.get_by_role("button", name="Load my files").click()
    upload(page, "phase1", tmp_path / "interview.csv")
    upload(page, "phase2", tmp_path / "lab.csv")
    page.get_by_role("link", name="Next").click()
    expect(page.get_by_text("These roles are guesses")).to_be_visible()
    for role, column in (("Weight", "factor"), ("Strata", "layer"), ("Clusters", "site")):
        choose(page, role, column)
    go_to(page, "Data")
    go_to(page, "Design")
    expect(page.get_by_text("600 rows in 20 clusters in 4 strata")).to_be_visible()
    page.get_by_role("button", name="Confirm and estimate").click()

    sentence = page.get_by_text("(MI-BART) puts the mean of y at")
    expect(sentence).to_be_visible()
    settle(page)
    shown = re.search(r"at (\S+) \(95% interval (\S+) to (\S+)\)", sentence.inner_text())
    estimate, lower, upper = map(float, shown.groups())
    assert lower < np.average(d.y_all, weights=d.factor) < upper

    script = twofold.run(download(page, "Download the analysis file", tmp_path / "analysis.toml"))
    table = pd.read_csv(download(page, "Download this table", tmp_path / "estimates.csv"))
    assert script.study.analysis.design.weight == "factor"
    np.testing.assert_allclose(table.Estimate, script.to_frame().estimate, rtol=1e-14)
    assert estimate == pytest.approx(script.estimates[-1].estimate, abs=0.005)


def test_a_link_to_an_inner_page_on_a_fresh_server(chromium):
    command = (sys.executable, "-m", "streamlit", "run", "app.py", "--server.headless=true")
    with browser.server((*command, "--server.port"), cwd=ROOT) as url:
        page = browser.new_page(chromium)
        page.goto(f"{url}/balance")
        expect(page.get_by_role("heading", name="Balance")).to_be_visible()
        expect(page.get_by_test_id("stSidebarNav").get_by_text("Prepare")).to_be_visible()
        page.get_by_role("link", name="Load your files").click()
        expect(page.get_by_role("heading", name="Phase I file")).to_be_visible()
        page.close()


def test_one_click_on_a_sample_ends_at_a_forest_plot_with_the_truth(page):
    open_sample(page, "wilms")
    expect(page.get_by_text(re.compile(r"\(MI-BART\) puts .*\(95% interval"))).to_be_visible()
    expect(page.locator(".js-plotly-plot").first.locator(".point")).to_have_count(6)
    expect(page.get_by_role("figure").get_by_text("Truth: 11.40%")).to_have_count(1)
    go_to(page, "Trees")
    expect(page.get_by_role("figure").get_by_text("100% of 571 responded")).to_have_count(2)


def test_a_run_survives_a_page_change_and_can_be_cancelled(page):
    open_sample(page, "wilms")
    expect(page.get_by_text("(MI-BART) puts")).to_be_visible()
    settle(page)
    page.get_by_text("Advanced settings").click()
    page.get_by_role("spinbutton", name="Burn-in").fill("100000")
    page.keyboard.press("Enter")
    expect(page.get_by_text("hidden until updated: WT-BART and MI-BART.")).to_be_visible()
    page.get_by_role("button", name="Update").click()
    expect(page.get_by_text(re.compile("BART response model.* left"))).to_be_in_viewport()
    page.get_by_role("button", name="Running…").scroll_into_view_if_needed()
    expect(page.get_by_role("button", name="Cancel")).to_be_in_viewport()
    go_to(page, "Weights")
    expect(page.get_by_text("weights vary most")).to_be_visible()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_text("cancelled. Still to compute: WT-BART and MI-BART.")).to_be_visible()


def test_a_refresh_keeps_the_work_and_its_run_and_another_visitor_sees_nothing(chromium, page, url):
    open_sample(page, "wilms")
    expect(page.get_by_text("(MI-BART) puts")).to_be_visible()
    settle(page)
    page.get_by_text("Advanced settings").click()
    page.get_by_role("spinbutton", name="Burn-in").fill("100000")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Update").click()
    expect(page.get_by_text("BART response model")).to_be_visible()
    page.reload()
    expect(page.get_by_text(re.compile("CHAID. puts.*stands in for the primary"))).to_be_visible()
    stranger = browser.new_page(chromium)
    stranger.goto(page.url)
    expect(stranger.get_by_text("No data is loaded yet")).to_be_visible()
    stranger.close()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_text("The run was cancelled")).to_be_visible()


def test_from_an_spss_file_to_a_report_and_a_reopened_project(chromium, page, url, tmp_path):
    d, name = survey().drop(columns=["y_all", "sick_all", "sick"]), "<img src=x> Glucose"
    d["sex"] = d.sex.map({"F": 1.0, "M": 2.0})
    d.loc[::20, "age"] = 999
    content = to_file(d, "sav", {"y": name}, {"sex": {1.0: "Woman", 2.0: "Man"}})
    (tmp_path / "survey.sav").write_bytes(content)
    page.get_by_role("button", name="Load my files").click()
    upload(page, "phase1", tmp_path / "survey.sav")
    page.get_by_role("button", name="Treat as missing").click()
    expect(page.get_by_text("may be codes for missing")).to_have_count(0)
    go_to(page, "Design")
    page.get_by_role("button", name="Glucose (y)").click()
    page.get_by_role("button", name="Confirm and estimate").click()
    sentence = page.get_by_text(f"(MI-BART) puts the mean of {name}")
    expect(sentence).to_be_visible()
    finding = sentence.inner_text()
    go_to(page, "Report")
    report = download(page, "Download the report", tmp_path / "report.html")
    project = download(page, "Save the project", tmp_path / "saved.twofold")

    other = browser.new_page(chromium)
    other.goto(report.as_uri())
    expect(other.get_by_text(finding).first).to_be_visible()
    expect(other.locator("figure svg").nth(1)).to_contain_text("Imputation with BART (MI-BART)")
    expect(other.get_by_text("In “age”, treat “999” as missing")).to_be_visible()
    assert other.locator("img").count() == 0
    other.goto(url)
    other.get_by_role("button", name="Reopen a saved project").click()
    other.locator("input[type=file]").set_input_files(project)
    expect(other.get_by_text(finding)).to_be_visible()
    other.close()


def test_users_text_stays_text(page, tmp_path):
    name = "<b>y</b> **a** [b](c) $d$ :red[e] :smile: :material/home: www.f.example g -> h"
    survey().iloc[:, :7].assign(**{name: survey().y}).to_csv(tmp_path / "odd.csv", index=False)
    page.get_by_role("button", name="Load my files").click()
    upload(page, "phase1", tmp_path / "odd.csv")
    go_to(page, "Design")
    page.get_by_role("button", name="<b>y</b>").click()
    page.get_by_role("button", name="Confirm and estimate").click()
    sentence = page.locator("strong", has_text="(MI-BART) puts")
    expect(sentence).to_be_visible()
    assert name in sentence.inner_text().replace("\u2060", "")
    assert sentence.locator("*").count() == 0
    expect(page.locator(".js-plotly-plot .xtitle").first).to_contain_text(name)


def test_a_study_can_be_opened_and_explored_by_keyboard_alone(page):
    def press(name, key="Enter", within="body"):
        here = (
            "([name, within]) => document.activeElement.closest(within) && "
            "document.activeElement.innerText.trim().endsWith(name)"
        )
        for _ in range(150):
            page.keyboard.press("Tab")
            if page.evaluate(here, [name, within]):
                return page.keyboard.press(key)
        raise AssertionError(f"Tab never reaches {name}")

    expect(page.get_by_role("button", name="Load my files")).to_be_visible()
    press("Open", within=".st-key-open_wilms")
    expect(page.get_by_text("(MI-BART) puts")).to_be_visible()
    press("Balance", within="a")
    expect(page.get_by_role("tab", name="Love plot")).to_be_visible()
    press("Love plot", "ArrowRight", "[role=tab]")
    expect(page.get_by_text("Phase II weights")).to_be_visible()


def test_county_estimates_and_a_new_breakdown(page):
    open_sample(page, "california_schools")
    expect(page.get_by_text("(Two-stage MRP) puts")).to_be_visible()
    page.get_by_role("link", name="Groups, model and checks").click()
    expect(page.get_by_role("figure").get_by_text("Del Norte").first).to_be_visible()
    choose(page, "Break down by", "Eligible for awards")
    expect(page.get_by_text("Classical MRP cannot break down")).to_be_visible()
    page.get_by_role("tab", name="Checks").click()
    expect(page.get_by_text("The chains agree in all 3 models")).to_be_visible()
