"""The HTML report, as Chromium shows it."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import sync_playwright

from tests.analysis.air import DEVICE, KEY_ROWS, Air, timeline_of, untimed
from tests.support import BENCH, BENCH_KEYS, program, records, run
from wizesniff import layers as wize
from wizesniff.conformance.verdicts import Verdict
from wizesniff.conformance.wize import Result, judge
from wizesniff.conformance.wize.report import write_html
from wizesniff.conformance.wize.report.overview import MAX_DETAILED
from wizesniff.report.plot import MAX_BUCKETS

HOSTILE = '<img src=x onerror="document.title=1">{{7*7}}</title></svg><script>&amp;'
READ, READ_BACK = wize.CommandReadParameters(parameters=[0x10]), wize.ResponseReadParameters()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"))


@pytest.fixture
def show(browser):
    """Opens a report, which must ask for nothing but itself and cause no complaint."""
    page, requests, complaints = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))

    def show(path):
        page.goto(path.as_uri())
        assert (requests, complaints) == ([path.as_uri()], [])
        return page

    yield show
    page.close()


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "bench.html"
    return path, records("check", BENCH, "--keys", BENCH_KEYS, "--html", path)


def report_of(frames, tmp_path, result=None):
    with timeline_of(frames) as timeline:
        judged = judge(timeline, timeline.decoder.keys)
        write_html(result or judged, tmp_path / "report.html", timeline)
    return tmp_path / "report.html"


def citing(*numbers, verdict="fail", detail=""):
    return Result([Verdict(DEVICE, "DLL-01", verdict, numbers, detail)])


def broken_links(page):
    return page.evaluate(
        "[...document.querySelectorAll('a')].map(a => a.getAttribute('href'))"
        ".filter(href => document.querySelectorAll(href).length != 1)"
    )


def test_it_gives_the_verdicts_of_the_json_and_the_three_steps(show, bench):
    page = show(bench[0])
    rows = [row.split("\t") for row in page.locator(".verdicts tbody tr").all_inner_texts()]
    assert [(test, verdict.strip("✓✕ "), why, frames) for test, _, verdict, why, frames in rows] == [
        (each["test"], each["verdict"].replace("_", " "), each["detail"], ", ".join(map(str, each["frames"])))
        for each in bench[1]
        if not each["test"].startswith("step")
    ]
    assert [text[:6] for text in page.locator(".card").all_inner_texts()] == ["Step 1", "Step 2", "Step 3"]
    assert broken_links(page) == []


def test_a_cited_frame_is_a_click_away_with_its_bytes_and_fields(show, bench):
    page = show(bench[0])
    page.locator("#d1-TPL-10").get_by_role("link", name="14", exact=True).click()
    frame = page.locator(":target")
    assert 0 <= frame.bounding_box()["y"] < page.viewport_size["height"]
    assert bytes.fromhex(BENCH.read_text().splitlines()[13].split()[-1]).hex(" ") in frame.inner_text()
    assert "bad Kmac" in frame.inner_text()
    assert "hash_kmac" not in frame.inner_text()
    frame.get_by_text("Fields").click()
    assert re.search(r"counter\s+875", frame.inner_text())


def test_diagrams_and_plots_show_the_bench(show, bench):
    page = show(bench[0])
    ignored = page.locator("svg.sequence", has_text="14 · COMMAND_READPARAMETERS (bad Kmac)")
    assert ignored.locator(".wait").all_text_contents() == ["5.000 s"]
    assert "no RESPONSE heard" in ignored.text_content()
    up, down = (ignored.locator(f"a.{way} path").bounding_box()["x"] for way in ("up", "down"))
    assert up > down
    assert [plot.locator("circle").count() for plot in page.locator("svg.plot").all()] == [7, 6, 4, 15]
    assert page.locator(".outside").count() == 0


@pytest.mark.parametrize(("media", "width"), [("screen", 1200), ("screen", 375), ("print", 690)])
def test_nothing_spills_out_of_the_page_or_a_figure(show, bench, media, width):
    page = show(bench[0])
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    spilled = """[...document.querySelectorAll('svg text')].filter(text => {
        const inner = text.getBoundingClientRect(), outer = text.closest('svg').getBoundingClientRect();
        return inner.left < outer.left - 1 || inner.right > outer.right + 1 || inner.bottom > outer.bottom + 1;
    }).map(text => text.textContent)"""
    assert page.evaluate(spilled) == []


def test_print_is_dark_on_white_whatever_the_screen(show, bench):
    page = show(bench[0])
    page.emulate_media(media="print", color_scheme="dark")
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(255, 255, 255)"
    assert 3 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 10


@pytest.mark.parametrize("key_index", [15, 0], ids=["ciphered", "in clear"])
def test_keys_are_masked(tmp_path, key_index):
    air, kmac, klog = Air(), bytes(range(0xA0, 0xC0)), bytes(range(0xD0, 0xE0))
    air.exchange(1, wize.CommandAnnDownload(klog=klog), wize.ResponseAnnDownload(), key_index=key_index)
    air.exchange(2, wize.CommandWriteKey(key=kmac), wize.ResponseWriteKey(), key_index=key_index)
    text = report_of(air.frames, tmp_path, citing(2, 5)).read_text(encoding="utf-8").lower().replace(" ", "")
    assert "xx" * 32 in text
    assert [key for key in (kmac.hex(), klog.hex(), *KEY_ROWS.values()) if key[:12] in text] == []


def test_text_from_a_capture_or_a_file_name_stays_text(show, tmp_path):
    air = Air()
    air.data(1, receiver=HOSTILE + "\u202e\x1b")
    result = citing(1, detail=HOSTILE)
    result.titles["DLL-01"], result.notes = HOSTILE, [HOSTILE]
    with timeline_of() as timeline:
        timeline.add(HOSTILE + "\udcff", air.frames)
        list(timeline)
        write_html(result, tmp_path / "report.html", timeline)
    page = show(tmp_path / "report.html")
    assert page.locator("img, script").count() == 0
    text = page.locator("body").inner_text()
    assert HOSTILE + r"\udcff" in text
    assert HOSTILE + r"\u202e\x1b" in text
    assert page.locator("nav a").first.get_attribute("title").startswith(HOSTILE)


def test_a_late_command_stands_out_among_many(show, tmp_path):
    air = Air()
    air.exchange(1, READ, READ_BACK)
    air.data(2)
    air.send(READ, 102, 5.5)
    usual, late = air.frames[:3], air.frames[3:]
    days = [late if day == 301 else usual for day in range(3 * MAX_BUCKETS)]
    frames = [
        replace(frame, time=frame.time + 86400 * day) for day, each in enumerate(days) for frame in each
    ]
    plot = show(report_of(frames, tmp_path, citing(1))).locator("svg.plot").first
    assert plot.locator(".outside").all_text_contents() == ["Frame 905: 5.500 s"]
    assert plot.locator("circle").count() <= 2 * MAX_BUCKETS


def test_without_times_there_are_diagrams_but_no_delays(show, tmp_path):
    air = Air()
    air.exchange(1, READ, READ_BACK)
    page = show(report_of(untimed(air.frames), tmp_path, citing(2)))
    assert [page.locator(each).count() for each in (".sequence a", ".wait", ".plot")] == [3, 0, 0]


def test_a_fleet_stays_small_names_every_device_and_leads_with_its_failures(show, tmp_path):
    air, failing = Air(), dict.fromkeys(range(100, 140), "DLL-01") | {4999: "DLL-03"}
    air.data(1, serial=4999)
    verdicts = [
        Verdict(f"SET-{serial:08}", test, "fail" if failing.get(serial) == test else "pass", (1,), "Why.")
        for serial in range(5000)
        for test in ("DLL-01", "DLL-03")
    ]
    path = report_of(air.frames, tmp_path, Result(verdicts))
    page = show(path)
    assert path.stat().st_size < 500_000
    assert "Failures on 41 of 5,000 devices" in page.locator(".outcome").inner_text()
    assert page.locator(".device h2").all_inner_texts()[:2] == ["SET-00000100", "SET-00004999"]
    assert page.locator(".device").count() == MAX_DETAILED
    assert len(set(re.findall(r"SET-\d{8}", page.locator("#devices").text_content()))) == 5000
    assert broken_links(page) == []
    page.emulate_media(media="print")
    on_paper = page.locator("#devices").inner_text()
    assert all(f"SET-{serial:08}" in on_paper for serial in failing)
    assert "SET-00003000" not in on_paper


def test_a_capture_with_no_device(show, tmp_path):
    air = Air()
    air.add(bytes(12), 1)
    assert "No Wize device was heard" in show(report_of(air.frames, tmp_path)).inner_text("body")


def test_a_report_that_cannot_be_written_says_why(tmp_path):
    result = run("check", BENCH, "--html", tmp_path / "absent" / "report.html")
    assert (result.returncode, "cannot write" in result.stderr) == (2, True)
