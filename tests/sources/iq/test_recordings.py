"""File formats, their damage, and saving samples."""

import gzip
import io
import json
import os
import struct
import tarfile
import threading
import wave
from contextlib import suppress

import numpy as np
import pytest
import sigmf as sigmf_library
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sdr import six
from tests.sdr.scenes import options, read, sort_out
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Idle, Status
from wizesniff.sources import iq
from wizesniff.sources.iq import containers, naming, sigmf, wav

VALUES = np.frombuffer(six.BYTES, np.uint8) - 127.5
AS = {
    "cs8": (VALUES - 0.5).astype("i1").tobytes(),
    "cs16": (VALUES * 256).astype("<i2").tobytes(),
    "cf32": (VALUES / 128).astype("<f4").tobytes(),
}
NAME = "x_169.4375M_250k"


def saved(path, data):
    path.write_bytes(data)
    return path


def riff(*chunks, kind=b"RIFF"):
    body = b"".join(
        name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2) for name, data in chunks
    )
    return kind + struct.pack("<I", 4 + len(body)) + b"WAVE" + body


def tar_header(kind, size):
    member = tarfile.TarInfo("x")
    member.type, member.size = kind, size
    return member.tobuf(tarfile.GNU_FORMAT)


def fmt(code=1, bits=16, channels=2):
    return b"fmt ", struct.pack("<HHIIHH", code, channels, 250_000, 0, channels * bits // 8, bits)


@pytest.mark.parametrize(
    ("name", "rate", "center_hz"),
    [
        ("g001_169.4375M_250k.cu8", 250e3, 169_437_500),
        ("dir_1M/a_1024k_169.5M.CS16.gz", 1_024_000, 169.5e6),
        ("a_169.4M_2.4M.cf32", 2.4e6, 169.4e6),
        ("a-169437.5kHz-2.048Msps.cs8", 2_048_000, 169_437_500),
        ("SDRSharp_20260302_120000Z_169437500Hz_IQ.wav", None, 169_437_500),
        ("gqrx_20260302_120000_169400000_1800000_fc.raw", 1.8e6, 169.4e6),
        ("meter12k_20260302.cu8", None, None),
    ],
)
def test_names(name, rate, center_hz):
    assert naming.parse(name) == (rate, center_hz)
    assert iq.is_iq(name, options())


def test_what_is_not_iq():
    assert not any(iq.is_iq(name, options()) for name in ("-", "a.pcapng", "a.txt.gz", "cu8"))
    assert not iq.is_iq("a.pcapng", options(sample_rate=250e3))
    assert iq.is_iq("-", options(sample_rate=250e3))


def test_the_six_frames_with_progress():
    events = list(iq.read_iq(str(six.PATH), options()))
    assert [event.text for event in events if isinstance(event, Status)][-1].startswith("100%, 2 s")
    frames, notices = read(six.PATH)
    assert (six.listed(frames), notices) == (six.FRAMES, "")


@pytest.mark.parametrize("kind", AS)
def test_raw_formats(tmp_path, kind):
    frames, notices = read(saved(tmp_path / f"{NAME}.{kind}.gz", gzip.compress(AS[kind], 1)))
    assert (six.listed(frames), notices) == (six.FRAMES, "")
    assert frames[0].radio.level_dbfs == pytest.approx(read(six.PATH)[0][0].radio.level_dbfs, abs=0.11)


def test_options_fill_in_and_overrule(tmp_path):
    frames, notices = read(saved(tmp_path / "x.bin", AS["cs16"]), sample_rate=250e3, sample_format="cs16")
    assert six.listed(frames) == six.FRAMES
    assert "assuming" in notices
    frames, notices = read(saved(tmp_path / "x_433M_1M.cu8", six.BYTES), sample_rate=250e3, center=169.4375e6)
    assert six.listed(frames) == six.FRAMES
    assert "overrules" in notices


@pytest.mark.parametrize(("width", "data"), [(1, six.BYTES), (2, AS["cs16"])], ids=["8", "16"])
def test_wav_from_the_standard_library(tmp_path, width, data):
    path = tmp_path / "SDRSharp_169437500Hz_IQ.wav"
    with wave.open(str(path), "wb") as file:
        file.setparams((2, width, 250_000, 0, "NONE", ""))
        file.writeframes(data)
    frames, notices = read(path)
    assert (six.listed(frames), notices) == (six.FRAMES, "")


def test_float_wav_with_its_centre_inside_and_chunks_around(tmp_path):
    extensible = (b"fmt ", fmt(0xFFFE, 32)[1] + struct.pack("<HHIH14x", 22, 32, 3, 3))
    auxi = (b"auxi", struct.pack("<32xI32x", 169_437_500))
    data = riff(
        extensible, (b"junk", b"odd"), auxi, (b"data", AS["cf32"][:2_560_000]), (b"LIST", b"\xff" * 99)
    )
    frames, notices = read(saved(tmp_path / "x.wav", data))
    assert (six.listed(frames), notices) == (six.FRAMES[:4], "")


def test_rf64_runs_to_the_end(tmp_path):
    data = riff((b"ds64", bytes(28)), fmt(), kind=b"RF64") + b"data\xff\xff\xff\xff" + AS["cs16"]
    assert six.listed(read(saved(tmp_path / f"{NAME}.wav", data))[0]) == six.FRAMES


def test_sigmf_from_its_own_library(tmp_path):
    data = saved(tmp_path / "x.sigmf-data", (VALUES * 256).astype(">i2").tobytes())
    overall = {"core:datatype": "ci16_be", "core:sample_rate": 250_000}
    recording = sigmf_library.SigMFFile(data_file=data, global_info=overall)
    recording.add_capture(0, {"core:frequency": 169_437_500, "core:datetime": "2026-03-02T12:00:00Z"})
    recording.tofile(tmp_path / "x.sigmf-meta")
    recording.archive(tmp_path / "packed.sigmf")
    saved(tmp_path / "packed.sigmf.gz", gzip.compress((tmp_path / "packed.sigmf").read_bytes(), 1))
    for name in ("x.sigmf-meta", "x.sigmf-data", "packed.sigmf", "packed.sigmf.gz"):
        frames, notices = read(tmp_path / name)
        assert (six.listed(frames), notices) == (six.FRAMES, "")
        assert frames[0].time == pytest.approx(1772452800 + 0.1 + 592 / 2400, abs=1e-3)


def test_sigmf_that_retunes(tmp_path):
    saved(tmp_path / "x.sigmf-data", six.BYTES)
    captures = [
        {"core:sample_start": 0, "core:frequency": 169_437_500},
        {"core:sample_start": 225_000, "core:frequency": 169_425_000},
    ]
    document = {"global": {"core:datatype": "cu8", "core:sample_rate": 250e3}, "captures": captures}
    frames, _ = read(saved(tmp_path / "x.sigmf-meta", json.dumps(document).encode()))
    assert [frame.radio.channel for frame in frames] == [100, 110, 120, 120, 130, 140]
    assert frames[-1].radio.offset_s == pytest.approx(1.6 + 624 / 6400, abs=1e-3)


@pytest.mark.parametrize("offset", [1_000_000, 1_772_452_800 * 10**9 + 1])
def test_sigmf_that_is_a_later_part_of_a_recording(tmp_path, offset):
    data = saved(tmp_path / "x.sigmf-data", six.BYTES)
    overall = {"core:datatype": "cu8", "core:sample_rate": 250_000, "core:offset": offset}
    recording = sigmf_library.SigMFFile(data_file=data, global_info=overall)
    recording.add_capture(offset, {"core:frequency": 169_437_500, "core:datetime": "2026-03-02T12:00:00Z"})
    recording.add_capture(
        offset + 225_000, {"core:frequency": 169_425_000, "core:datetime": "2026-03-02T13:00:00Z"}
    )
    saved(tmp_path / "x.sigmf-meta", recording.dumps().encode())
    frames, notices = read(data)
    assert ([frame.radio.channel for frame in frames], notices) == ([100, 110, 120, 120, 130, 140], "")
    times = [frames[0].time - 1772452800, frames[-1].time - 1772452800]
    assert times == pytest.approx([0.1 + 592 / 2400, 3600 + 0.7 + 624 / 6400], abs=1e-3)


def test_sigmf_whose_captures_began_in_an_earlier_part(tmp_path):
    captures = [
        {"core:sample_start": 0, "core:frequency": 433_920_000},
        {
            "core:sample_start": 250_000,
            "core:frequency": 169_437_500,
            "core:datetime": "2026-03-02T12:00:00Z",
        },
    ]
    overall = {"core:datatype": "cu8", "core:sample_rate": 250e3, "core:offset": 750_000}
    saved(tmp_path / "x.sigmf-meta", json.dumps({"global": overall, "captures": captures}).encode())
    frames, notices = read(saved(tmp_path / "x.sigmf-data", six.BYTES))
    assert six.listed(frames) == six.FRAMES and "2.000 s late" in notices
    assert frames[0].time == pytest.approx(1772452802 + 0.1 + 592 / 2400, abs=1e-3)


ZEROS = gzip.compress(bytes(2**22)) * 1000
PACKED_ZEROS = {
    f"{NAME}.cu8.gz": b"",
    f"{NAME}.wav.gz": riff(fmt()) + b"data\xff\xff\xff\xff",
    "x.sigmf-data.gz": b"",
    "x.sigmf.gz": tar_header(tarfile.REGTYPE, 1 << 40),
    "y.sigmf.gz": tar_header(tarfile.XHDTYPE, 1 << 40),
}


@pytest.mark.parametrize("name", PACKED_ZEROS)
def test_what_unpacks_to_far_too_much_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(containers, "GZIP_ALLOWANCE", 2**20)
    saved(tmp_path / "x.sigmf-meta", b'{"global": {"core:datatype": "cu8", "core:sample_rate": 250000}}')
    with pytest.raises(WizesniffError, match="over 100 times its size"):
        read(saved(tmp_path / name, gzip.compress(PACKED_ZEROS[name]) + ZEROS))


def test_the_faintest_noise_is_within_that_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(containers, "GZIP_ALLOWANCE", 0)
    floats = np.random.default_rng(0).normal(0, 0.3, 200_000).round().astype("<f4") / 128
    assert read(saved(tmp_path / f"{NAME}.cf32.gz", gzip.compress(floats.tobytes(), 6))) == ([], "")


@pytest.mark.parametrize(
    ("name", "data"),
    [
        (f"{NAME}.cu8", six.BYTES[:530_001]),
        (f"{NAME}.cu8.gz", gzip.compress(six.BYTES[:550_000], 1)[:-20]),
        (f"{NAME}.wav", riff(fmt(), (b"data", AS["cs16"]))[:1_060_000]),
    ],
    ids=["raw", "gz", "wav"],
)
def test_a_cut_file_keeps_its_whole_frames(tmp_path, name, data):
    frames, notices = read(saved(tmp_path / name, data))
    assert six.listed(frames) == six.FRAMES[:3]
    assert "cut short" in notices
    assert "middle of a frame" in notices


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_a_silent_pipe_lets_timers_run(tmp_path):
    os.mkfifo(path := tmp_path / f"{NAME}.cu8")
    events = iq.read_iq(str(path), options())
    assert next(events) == Idle()
    threading.Thread(target=path.write_bytes, args=[six.BYTES], daemon=True).start()
    assert six.listed(sort_out(events)[0]) == six.FRAMES


def test_a_frame_from_the_first_sample_to_the_last(tmp_path):
    frames, notices = read(saved(tmp_path / f"{NAME}.cu8", six.BYTES[2 * 100_000 : 2 * 130_834]))
    assert (six.listed(frames), notices) == (six.FRAMES[1:2], "")


def test_samples_that_are_not_numbers(tmp_path):
    values = np.frombuffer(AS["cf32"], "<f4").copy()
    values[1000:9000], values[100_001], values[220_000], values[660_000] = np.nan, np.nan, np.inf, 1e38
    frames, notices = read(saved(tmp_path / f"{NAME}.cf32", values.tobytes()))
    assert six.listed(frames) == six.FRAMES
    assert notices.count("NaN") == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", naming.RAW_FORMATS)
def test_random_bytes_give_no_frames(tmp_path, kind):
    assert read(saved(tmp_path / f"{NAME}.{kind}", np.random.default_rng(0).bytes(1 << 20)))[0] == []


def test_a_narrow_recording_says_what_it_holds(tmp_path):
    spectrum = np.fft.fft(six.SAMPLES, norm="forward")
    narrow = np.fft.ifft(np.concatenate((spectrum[:48_000], spectrum[-48_000:])), norm="forward")
    frames, notices = read(saved(tmp_path / "x_169.4375M_48k.cf32", narrow.astype("<c8").tobytes()))
    assert six.listed(frames) == six.FRAMES[1:5]
    assert "only channels 110, 120, 130, 140" in notices


REFUSED = [
    ("x.cu8", b"ab", "rate of .* is unknown; give --sample-rate"),
    ("x_433.92M_250k.cu8", b"ab", "433.795 MHz to 434.045 MHz holds no Wize channel"),
    ("x_169.4375M_8k.cu8", b"ab", "outside 19.2k to 10M"),
    (f"{NAME}.cu8", b"", "holds no samples"),
    (f"{NAME}.cu8.gz", b"not gzip", "gzip data is damaged"),
    ("x.wav", b"OggS" * 9, "not a WAV file"),
    ("x.wav", riff(fmt())[:30], "cut or damaged WAV header"),
    ("x.wav", riff() + b"junk\xff\xff\xff\x7f", "cut or damaged WAV header"),
    ("x.wav", riff(fmt(channels=1), (b"data", b"abcd")), "not stereo"),
    ("x.wav", riff(fmt(bits=24), (b"data", b"abcdef")), "24-bit"),
    ("x.sigmf-meta", b"{", "not valid SigMF"),
    ("x.sigmf-meta", b'{"global": {}}', "core:datatype' is missing"),
    ("x.sigmf-meta", b'{"global": {"core:datatype": "rf32_le"}}', "complex samples"),
    ("x.sigmf-meta", b'{"global": {"core:datatype": "cu8"}}', r"cannot read .*x\.sigmf-data"),
    ("x.sigmf-meta", b" " * (sigmf.MOST_METADATA + 1), "over 16 MB"),
    ("x.sigmf", b"not tar" * 99, "cannot unpack"),
    ("x.sigmf", tar_header(tarfile.XHDTYPE, 1 << 60), "cannot unpack"),
    ("x.sigmf", tar_header(tarfile.REGTYPE, 0) + bytes(1024), "exactly one recording"),
]


@pytest.mark.parametrize(("name", "data", "message"), REFUSED, ids=range(len(REFUSED)))
def test_refusals(tmp_path, name, data, message):
    with pytest.raises(WizesniffError, match=message):
        read(saved(tmp_path / name, data))


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 99), st.integers(0, 255)), max_size=6), st.integers(0, 100))
def test_any_wav_header_is_read_or_refused(changes, size):
    data = bytearray(riff(fmt(), (b"auxi", bytes(40)), (b"data", bytes(8))))
    for place, value in changes:
        data[place] = value
    with suppress(WizesniffError):
        assert wav.read_header(io.BytesIO(data[:size]), "x").sample_format.size in (2, 4, 8, 16)


JSON = st.none() | st.integers() | st.floats() | st.text(max_size=4) | st.lists(st.integers(), max_size=1)


@settings(max_examples=300)
@given(
    st.fixed_dictionaries({"core:datatype": st.just("cu8") | JSON, "core:sample_rate": JSON}),
    st.lists(
        st.dictionaries(st.sampled_from(["core:sample_start", "core:frequency", "core:datetime"]), JSON)
    ),
)
def test_any_sigmf_metadata_is_read_or_refused(overall, captures):
    text = json.dumps({"global": overall, "captures": captures}).encode()
    with suppress(WizesniffError):
        assert all(
            capture.first_sample >= 0 for capture in sigmf.read_metadata(io.BytesIO(text), "x").captures
        )


def test_saved_samples_hold_their_frame_and_overwrite_nothing(tmp_path):
    read(six.PATH, save_iq=str(tmp_path))
    paths = sorted(tmp_path.iterdir())
    assert paths[0].name == "frame_000000.347_169.4375M_250k.cu8"
    assert [six.listed(read(path)[0]) for path in paths] == [[frame] for frame in six.FRAMES]
    read(six.PATH, save_iq=str(tmp_path), channel=100)
    assert len(list(tmp_path.iterdir())) == 7
    with pytest.raises(WizesniffError, match="cannot save samples"):
        read(six.PATH, save_iq=str(paths[0]))
