"""`cghdg report`: what the page holds. test_browser.py opens it."""

import base64
import json
import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from drawn_cases import HOSTILE, grid, heat, hostile, sandwich
from pytest import approx
from support import ROOT, cghdg, write_case

from cghdg_cli import InputError, load_case, solve, write_results
from cghdg_cli.output.digest import with_error
from cghdg_cli.output.report import turning
from cghdg_cli.output.report.answers import cards, verdict
from cghdg_cli.output.report.page import write_report
from cghdg_cli.output.report.stored import read_run
from cghdg_cli.output.viewing.cutting import CUT
from cghdg_cli.output.viewing.scene import Scene

QUICK = {"plot": False, "vtu": False}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.source, self.tags, self.words = path.read_text(encoding="utf-8"), [], []
        self.feed(self.source)
        self.text = " ".join(self.words)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if self.cdata_elem not in ("script", "style") and data.strip():
            self.words.append(data.strip())

    def having(self, tag, attribute):
        return [own.get(attribute) for name, own in self.tags if name == tag]

    @property
    def view(self):
        return json.loads(re.search('id="view-data">(.*?)</script>', self.source)[1])


def stored(source, folder, **output):
    case = load_case(source | {"output": QUICK | output})
    write_results(case, solve(case), folder)
    return folder


def unpacked(packed):
    return packed["low"] + packed["step"] * np.frombuffer(base64.b64decode(packed["data"]), "<u2")


def corners(material):
    triangles = np.frombuffer(base64.b64decode(material["triangles"]), "<u4").reshape(-1, 3)
    return np.column_stack(list(map(unpacked, material["vectors"]["x"])))[triangles]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = stored(hostile(2), tmp_path_factory.mktemp("hostile"), report=True)
    return Page(folder / "report.html")


def test_the_answers_come_first_and_the_model_is_told(page):
    assert page.having("section", "id") == ["answers", "model", "fields", "balance", "accuracy"]
    assert "base: force y 40" in page.text.split("Model")[1]  # a pressure of 10 on a length of 4
    for words in ("E 210000; ν 0.3", "HDG", "pressure 10", "displacement (0, 0)", "no error bars"):
        assert words in page.text


def test_nothing_is_fetched(page):
    links = [own[key] for _, own in page.tags for key in ("src", "href") if key in own]
    assert len(links) > 10
    assert all(link.startswith(("data:", "#")) for link in links)


def test_names_stay_text(page):
    assert page.words.count(HOSTILE) > 5
    assert page.having("script", "id") == ["view-data", None, None]
    assert not any(key.startswith("on") for _, own in page.tags for key in own)
    assert HOSTILE in page.view["domains"]


def test_the_view_has_the_fields_at_their_places():
    view = turning.view_data(Scene(solve(heat(grid(2, 1, 1, x=(3, 5)), "x + 2*z"))))
    (body,) = view["materials"]
    x, _, z = (2 * unpacked(axis) for axis in body["vectors"]["x"])  # from the middle
    assert unpacked(body["fields"]["temperature"]) == approx(x + 2 * z + 5, abs=1e-3)


def test_an_axisymmetric_body_is_shown_whole():
    view = turning.view_data(Scene(solve(heat(grid(1, 1), "y", model="axisymmetric"))))
    (body,) = view["materials"]
    a, b, c = np.moveaxis(2 * corners(body), 1, 0)
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    cut = np.frombuffer(base64.b64decode(body["sides"]), "u1") == CUT
    assert (areas[~cut].sum(), areas[cut].sum()) == approx((4 * np.pi, 2), rel=5e-3)


def test_a_fine_mesh_is_thinned_to_fit_and_keeps_its_surface(monkeypatch):
    monkeypatch.setattr(turning, "BYTES", 60_000)
    view = turning.view_data(Scene(solve(heat(grid(3, 3, 3), "x"))))
    assert view["thinned"] and len(json.dumps(view)) < 1.5 * 60_000
    a, b, c = np.moveaxis(corners(view["materials"][0]), 1, 0)
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2 == approx(7, rel=0.15)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (744.5812, 0.601, "744.58 ± 0.61"),
        (-123456.7, 1234, "-123500 ± 1300"),
        (1e-9, 0.02, "0 ± 0.02"),
        (500.0000013, 1e-8, "500 ± 0.001"),
        (2.5, None, "2.5"),
    ],
)
def test_a_value_is_rounded_to_its_bar_and_the_bar_never_down(value, error, text):
    assert with_error(value, error) == text


def test_an_answer_that_cannot_be_trusted_is_marked(tmp_path):
    run = read_run(stored(heat(grid(1, 1), "x"), tmp_path))
    rows = [("modes.0.frequency", 0.01, "reached"), ("boundaries.a.force.z", 1, "not reached")]
    rows.append(("domains.b.peak_von_mises.value", None, "singular"))
    run.summary["accuracy"] = {
        "tolerance": 0.002,
        "reached": False,
        "steps": [{}, {}],
        "quantities": [{"path": p, "value": 10.0, "error": e, "status": s} for p, e, s in rows],
    }
    assert [(card.name, card.value, card.doubt) for card in cards(run, [])] == [
        ("mode 1: frequency", "10 ± 0.01", False),
        ("a: force z", "10 ± 1", True),
        ("b: peak von Mises", "10", True),
    ]
    assert verdict(run.summary)["text"].startswith("Not all of these answers are within the 0.2 %")


def test_a_summary_alone_makes_a_report_that_says_what_it_lacks(tmp_path):
    stored(sandwich(1), tmp_path, hdf5=False)
    (tmp_path / "case.resolved.yaml").unlink()
    page = Page(write_report(tmp_path))
    assert "no solution.h5" in page.text and "case.resolved.yaml is missing" in page.text
    assert "top: force y" in page.text
    assert not page.having("script", "id")


def test_a_report_keeps_a_strangers_file_and_goes_with_its_results(tmp_path):
    stored(sandwich(1), tmp_path, hdf5=False)
    (tmp_path / "report.html").write_text("mine")
    write_report(tmp_path)
    assert (tmp_path / "report.html.backup").read_text() == "mine"
    stored(sandwich(2), tmp_path, hdf5=False)
    assert not (tmp_path / "report.html").exists()


def test_what_is_no_results_folder_is_refused(tmp_path):
    part = stored(sandwich(1), tmp_path / "part")
    with pytest.raises(InputError, match=r"holds no results\. Did you mean .*part\?"):
        write_report(tmp_path)
    with pytest.raises(InputError, match="is not a folder"):
        write_report(tmp_path / "nowhere")
    shutil.copy(stored(sandwich(2), tmp_path / "other") / "solution.h5", part)
    with pytest.raises(InputError, match="from different runs"):
        write_report(part)
    for text in ("{", "[]", '{"format": 1}'):
        (part / "summary.json").write_text(text)
        with pytest.raises(InputError, match=r"summary\.json"):
            write_report(part)
    assert not list(tmp_path.rglob("*.html"))


@pytest.mark.slow
def test_results_of_the_first_release_open(tmp_path):
    shutil.copy(ROOT / "tests" / "stored" / "format1.h5", tmp_path / "solution.h5")
    assert "Report in" in cghdg("report", tmp_path).stdout
    assert Page(tmp_path / "report.html").view["materials"]


def test_boundaries_that_an_early_file_lacks_are_found_from_the_case(tmp_path):
    import h5py

    expected = read_run(stored(sandwich(2), tmp_path)).solution.boundaries
    with h5py.File(tmp_path / "solution.h5", "r+") as file:
        del file["boundaries"]
    run = read_run(tmp_path)
    assert not run.gaps
    assert np.array_equal(run.solution.boundaries["top"], expected["top"])
    case = tmp_path / "case.resolved.yaml"
    case.write_text(case.read_text().replace("- 2\n", "- 3\n"))
    assert "listed but not drawn" in read_run(tmp_path).gaps[0]


@pytest.mark.slow
def test_a_study_is_reported_with_its_names_as_text(tmp_path):
    study = {"variants": {HOSTILE: {}, "[a](b) | ![c](d)": {"domains.body.degree": 1}}}
    case = heat(grid(1, 1), "exp(x)", title=HOSTILE, study=study, output={"report": True})
    cghdg("sweep", write_case(tmp_path, case), "-o", tmp_path)
    page = Page(tmp_path / "report.html")
    assert page.words[1] == HOSTILE
    assert set(study["variants"]) < set(page.words)
    assert len(page.having("table", "id")) == 2  # the errors, and the boundary's heat flow
    assert [source[:5] for source in page.having("img", "src")] == ["data:"]
    assert not page.having("a", "href") and not page.having("script", "id")


@pytest.mark.slow
def test_an_accuracy_run_shows_its_bars_and_their_history(tmp_path):
    goal = {"tolerance": 0.01, "of": "boundaries.base.force.y"}
    page = Page(stored(sandwich(2, accuracy=goal), tmp_path, report=True) / "report.html")
    (quantity,) = json.loads((tmp_path / "summary.json").read_text())["accuracy"]["quantities"]
    assert f"base: force y {with_error(quantity['value'], quantity['error'])}" in page.text
    assert "Error bars: %" in page.having("img", "alt")


@pytest.mark.slow
def test_both_fields_of_thermoelasticity_are_shown(tmp_path):
    case = sandwich(2, physics="thermoelasticity")
    for material in case["materials"].values():
        material |= {"conductivity": 1, "alpha": 1e-5}
    case["boundaries"]["base"]["temperature"], case["boundaries"]["top"]["temperature"] = 20, 80
    page = Page(stored(case, tmp_path, report=True) / "report.html")
    assert {"temperature", "heat flux magnitude", "pressure"} < set(page.having("img", "alt"))
    scales = {field["key"]: field["scale"]["words"] for field in page.view["fields"]}
    assert (scales["temperature"], scales["flux_magnitude"]) == ("20 to 80", "30 throughout")


def test_each_step_is_shown_unless_another_run_has_followed(tmp_path):
    for number, pressure in enumerate((1, 3), 1):
        case = sandwich(1)
        case["boundaries"]["top"] = {"group": "ymax", "pressure": pressure}
        last = stored(case, tmp_path / f"step-{number}", hdf5=False)
    shutil.copytree(last, tmp_path, dirs_exist_ok=True)
    text = Page(write_report(tmp_path)).text
    assert "Step 1 base: force y 4 " in text and "Step 2 base: force y 12 " in text
    stored(sandwich(2), tmp_path, hdf5=False)
    assert "Step 1" not in Page(write_report(tmp_path)).text
