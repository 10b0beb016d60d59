"""`stats --html`, as Chromium shows it."""

import random
import re
from dataclasses import replace

import pytest

from dissectors.wize.crc import with_crc
from tests.analysis.air import (
    DAY,
    HOUR,
    KEY_ROWS,
    START,
    honest_traffic,
    timeline_of,
    untimed,
    write_keys,
    write_log,
)
from tests.conformance.wize.test_report import broken_links
from tests.report import site as street
from tests.report.site import data, in_mbus, name, volume
from tests.support import BENCH, BENCH_KEYS, CAPTURES, VECTORS, records, run
from wizesniff import KeyRing
from wizesniff.analysis.stats.tally import Tally
from wizesniff.core.events import Gap, Radio, RawFrame
from wizesniff.report.survey import write_survey

HOSTILE = '<img src=x onerror="document.title=1">{{7*7}}</svg><script>&amp;'


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    log, ring = write_log(folder / "site.txt", street.site()), write_keys(folder / "keys.csv")
    return folder / "site.html", records("stats", log, "--keys", ring, "--html", folder / "site.html")


def survey_of(events, tmp_path, ring=None):
    with timeline_of(events, ring=ring) as timeline:
        timeline.reads_applications = True
        write_survey(tmp_path / "survey.html", Tally(with_history=True).take_all(timeline), timeline)
    return tmp_path / "survey.html"


def troubles(page):
    return {
        section.get_attribute("id"): dict(
            zip(*(section.locator(part).all_inner_texts() for part in ("li b", "li span")), strict=True)
        )
        for section in page.locator(".troubles section").all()
    }


def section_of(page, device):
    return page.locator(".sender", has=page.locator("h3", has_text=device))


def test_it_leads_with_what_needs_attention(show, site):
    page = show(site[0])
    found = troubles(page)
    assert {trouble: list(devices) for trouble, devices in found.items()} == {
        "silent": [name(street.SILENT)],
        "keys": [name(street.BAD_KEY), name(street.REKEYED)],
        "weak": [name(street.WEAK), name(street.FADING)],
        "losing": [name(street.LOSSY)],
        "drifting": [name(street.DRIFTING), name(street.WRONG_TIME)],
        "counters": [name(street.RESTARTED)],
    }
    assert re.fullmatch(r"Nothing in 4\.\d days .* every [34]\.\d h\.", found["silent"][name(street.SILENT)])
    assert "None has verified since 2026-03-04" in found["keys"][name(street.REKEYED)]
    assert re.search(r"gains 15\.\d s a day", found["drifting"][name(street.DRIFTING)])
    assert page.locator(".outcome strong").inner_text() == "9 of 23 devices need attention"
    assert page.locator(".tiles").bounding_box()["y"] < 400
    assert broken_links(page) == []


def test_the_table_has_the_figures_of_the_json(show, site):
    rows = show(site[0]).locator(".devices tbody tr").all_inner_texts()
    shown = {cells[0]: cells[2:4] for cells in ([cell.strip() for cell in row.split("\t")] for row in rows)}
    assert shown == {
        each["device"]: [
            f"{each['loss_percent']:.0f}%" if each["messages"] else "",
            f"{each['rssi_dbm']:.0f}",
        ]
        for each in site[1]
        if each["kind"] == "device"
    }


def share_of_width(path, drawing):
    inner, outer = (each.evaluate("e => e.getBoundingClientRect().toJSON()") for each in (path, drawing))
    return (inner["right"] - outer["left"]) / outer["width"]


def test_drawings_stop_where_a_device_fell_silent(show, site):
    page = show(site[0])
    strip = page.locator("tr", has_text=name(street.SILENT)).locator("svg").first
    assert share_of_width(strip.locator("path:not([class])"), strip) == pytest.approx(3 / 7, abs=0.04)
    page.locator("#silent a").click()
    section = page.locator(":target")
    titles = ["Level, dBm", "Messages lost so far", "Clock error, s", "Volume, m3"]
    assert section.locator("figcaption").all_inner_texts() == titles
    for chart in section.locator(".chart").all():
        assert share_of_width(chart.locator("path").last, chart) == pytest.approx(3 / 7, abs=0.04)


def test_a_point_lies_on_the_line_that_has_its_value(show, tmp_path):
    frames = [data(1, n, START + n * HOUR, in_mbus(volume(1000 * (4 + 2 * n)))) for n in range(3)]
    chart = show(survey_of(frames, tmp_path)).locator("figure", has_text="Volume, m3")
    heights = {
        text.text_content(): 2 * float(text.get_attribute("y")[:-1])
        for text in chart.locator(".chart > text").all()
    }
    dots = [int(y) for y in re.findall(r" (\d+)h0", chart.locator(".dots").get_attribute("d"))]
    assert dots == pytest.approx([heights[value] for value in "468"], abs=1)


def test_other_meters_and_channels(show, site):
    page = show(site[0])
    rows = [" ".join(row.split()) for row in page.locator(".meters tbody tr").all_inner_texts()]
    assert rows == [
        f"{street.ENCIPHERED} 28 -99 gas enciphered",
        f"{street.BEHIND_ADAPTER} 28 -91 water 6.08 m3",
    ]
    assert f"Adapter {street.ADAPTER}" in section_of(page, street.BEHIND_ADAPTER).inner_text()
    bars = page.locator('.chart[aria-label="Channel 110"] .bars').get_attribute("d")
    assert bars.count("M") == 28


def test_a_gap_in_listening_is_drawn_and_is_no_silence(show, tmp_path):
    frames = [data(1, n, START + n * HOUR) for n in range(6)]
    last = data(2, 1, START + DAY)
    assert 'id="silent"' in survey_of([*frames, last], tmp_path).read_text()
    gaps = [Gap(START + start * HOUR, START + end * HOUR, "") for start, end in ((6, 20), (8, 9), (15, 23))]
    page = show(survey_of([*frames, *gaps, last], tmp_path))
    assert page.locator(".outcome strong").inner_text() == "Nothing needs attention"
    chart = page.locator(".chart").first
    assert share_of_width(chart.locator("use"), chart) == pytest.approx(23 / 24, abs=0.02)


@pytest.mark.parametrize(
    "hours", [[0, 2, 4, 6, 24, 26, 28, 30], [0]], ids=["one that rests at night", "one heard once"]
)
def test_a_pause_that_may_be_its_habit_is_no_silence(tmp_path, hours):
    frames = [data(1, n, START + hour * HOUR) for n, hour in enumerate(hours)]
    assert 'id="silent"' not in survey_of([*frames, data(2, 1, START + 47 * HOUR)], tmp_path).read_text()
    assert 'id="silent"' in survey_of([*frames, data(2, 1, START + 15 * DAY)], tmp_path).read_text()


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([], "No device was heard"),
        ([data(1, 1, START)], "Nothing needs attention"),
        (untimed([data(1, 1, START, in_mbus(volume(7)), rssi_dbm=-120)]), "Heard at -120 dBm"),
        (untimed([data(1, 1, START, in_mbus(volume(7)))]), "0.007 m3"),
        ([*untimed([data(1, 1, START)]), data(1, 1, START)], "1 frame, 1 device"),
        ([replace(data(1, 1, START), time=time) for time in (0.0, 253e9)], name(1)),
    ],
)
def test_thin_and_odd_captures(show, tmp_path, events, words):
    assert words in show(survey_of(events, tmp_path)).inner_text("main")


def test_with_no_keys_nothing_is_called_bad(show, tmp_path):
    page = show(survey_of(street.meter(1), tmp_path, KeyRing()))
    assert "1 device could not be verified" in page.inner_text(".outcome.pass")


def test_values_at_the_ends_of_a_float_are_drawn(tmp_path):
    reals = ("0000807f", "0000c07f", "ffff7f7f", "01000000", "0000c06f", "0000c06f")
    frames = [
        data(serial, n, START + n * HOUR, in_mbus(bytes.fromhex("0513" + real)))
        for serial, real in enumerate(reals)
        for n in range(2)
    ]
    assert not re.search(r'd="[^"]*(nan|inf)', survey_of(frames, tmp_path).read_text())


@pytest.mark.parametrize("seed", range(15))
def test_any_muddle_of_frames_times_and_gaps_gives_a_page(tmp_path, seed):
    rng = random.Random(seed)
    pool = [*street.meter(street.REKEYED, days=3)[8:16], *honest_traffic()]
    pool += [RawFrame(each, START) for each in (street.enciphered(), street.through_adapter(volume(1)))]
    events = [
        replace(
            frame,
            data=rng.choice([frame.data, frame.data, frame.data[:-2], frame.data[:12]]),
            time=rng.choice([frame.time, frame.time, None, START, rng.uniform(0, 2e9)]),
            radio=rng.choice([frame.radio, Radio(offset_s=rng.uniform(0, 9)), Radio(7, "other", -200)]),
        )
        for frame in rng.choices(pool, k=rng.choice([2, 5, 40]))
    ]
    events.insert(
        rng.randrange(len(events)), Gap(START - rng.choice([0, DAY]), START + rng.choice([0, DAY]), "")
    )
    assert not re.search(r'="[^"]*\b(nan|inf|None)\b|>None', survey_of(events, tmp_path).read_text())


def text_record(text):
    return bytes([0x0D, 0x78, len(text)]) + text.encode()[::-1]


def test_text_from_the_air_stays_text(show, tmp_path):
    frames = [data(1, 1, START, in_mbus(text_record(HOSTILE))), data(2, 1, START, b"\x05", 0xFE)]
    log = write_log(tmp_path / "<i>{{7*7}}\u202e.txt", frames)
    (tmp_path / "layout.csv").write_text('app,id,name,size,type,unit\n0xFE,,V,1,uint,"""><b>x"\n')
    options = ("--keys", write_keys(tmp_path / "keys.csv"), "--dictionary", tmp_path / "layout.csv")
    run("stats", log, *options, "--html", tmp_path / "page.html")
    page = show(tmp_path / "page.html")
    assert (page.title(), page.locator("img, script, code i, td b, .sender b").count()) == ("Site survey", 0)
    for words in (HOSTILE[:39], 'V, "><b>x', r"<i>{{7*7}}\u202e.txt"):
        assert words in page.inner_text("main")


def test_the_dictionarys_fields_are_drawn_but_never_its_keys(show, tmp_path):
    secret = bytes(range(0xA0, 0xB0))
    frames = [data(1, n, START + n * HOUR, secret + (1500 + n).to_bytes(4), 0xFE) for n in range(3)]
    layout = "app,id,name,size,type,scale,unit\n0xFE,,SECRET,16,key,,\n0xFE,,VOLUME,4,uint,0.001,m3\n"
    (tmp_path / "layout.csv").write_text(layout)
    options = (
        "--keys",
        write_keys(tmp_path / "keys.csv"),
        "--dictionary",
        tmp_path / "layout.csv",
        "--show-keys",
    )
    run("stats", write_log(tmp_path / "log.txt", frames), *options, "--html", tmp_path / "page.html")
    page = show(tmp_path / "page.html")
    assert page.locator("figcaption").all_inner_texts()[-1] == "VOLUME, m3"
    assert "VOLUME 1.502 m3" in page.inner_text(".sender")
    assert [key for key in (secret.hex()[:12], *KEY_ROWS.values()) if key in page.content().lower()] == []


@pytest.mark.parametrize(("media", "width"), [("screen", 1280), ("screen", 375), ("print", 690)])
def test_nothing_spills_out_of_the_page_or_a_figure(show, site, media, width):
    page = show(site[0])
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    spilled = """[...document.querySelectorAll('svg text')].filter(text => {
        const inner = text.getBoundingClientRect(), outer = text.closest('figure, .channel').getBoundingClientRect();
        return inner.width && (inner.left < outer.left || inner.right > outer.right + 2);
    }).map(text => text.textContent)"""
    assert page.evaluate(spilled) == []


def test_ten_thousand_troubled_devices_fit_in_5_mb(tmp_path):
    """Each is weak and lossy, and sends text that grows fivefold when escaped."""
    payload = in_mbus(text_record('"' * 40))
    samples = [
        data(0, counter, START + counter * HOUR, payload, key_index=0, rssi_dbm=-118) for counter in (1, 9)
    ]
    frames = [
        replace(each, data=with_crc(each.data[:4] + bytes.fromhex(f"{serial:08}")[::-1] + each.data[8:-2]))
        for each in samples
        for serial in range(10_000)
    ]
    page = survey_of(frames, tmp_path, KeyRing()).read_text()
    assert len(page.encode()) < 5_000_000
    assert len(set(re.findall(r"<tr><th>(?:<a [^>]*>)?(SET-\d+)", page))) == 10_000
    assert "&#34;" * 10 in page and "There is room here for" in page


@pytest.mark.parametrize("kept", [CAPTURES / "demo.pcapng", BENCH, BENCH_KEYS], ids=lambda path: path.name)
def test_the_page_replaces_no_capture_log_or_key_ring(tmp_path, kept):
    (target := tmp_path / "page.html").write_bytes(kept.read_bytes())
    result = run("stats", "--html", target, VECTORS / "absent.txt")
    assert (result.returncode, "destroy" in result.stderr) == (2, True)
    assert target.read_bytes() == kept.read_bytes()


def test_the_page_replaces_an_earlier_one_and_leaves_the_tables_as_they_are(tmp_path):
    plain = run("stats", BENCH).stdout
    assert [run("stats", BENCH, "--html", tmp_path / "page.html").stdout for _ in range(2)] == [plain] * 2
