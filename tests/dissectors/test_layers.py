"""The layers as a Scapy user meets them."""

import pickle

import pytest
from scapy.packet import fuzz
from scapy.utils import rdpcap

import wizesniff
from tests.support import BENCH, CASES, FRAMES_KEYS, run, vector
from wizesniff import KeyRing, WizesniffError, seal
from wizesniff.layers import (
    PARAMETERS,
    Ciphered,
    CommandReadParameters,
    CommandWriteParameters,
    Data,
    DownloadBlock,
    InstPing,
    InstPong,
    LLCDownload,
    LLCExchange,
    Parameter,
    PresDownload,
    PresExchange,
    PresExchangeV0,
    PresInstPong,
    RadioHeader,
    ResponseError,
    ResponseReadParameters,
    ResponseWriteKey,
)

METER = LLCExchange(manufacturer="ITG", serial="84530308")


def plaintext(name):
    return bytes.fromhex(CASES[name]["expect"]["plaintext"])


def pres(counter, key_index=1):
    return PresExchange(key_index=key_index, network_id=33, counter=counter, app_id=1, timestamp=7296)


BUILT = {
    "instping": METER / pres(0x9C01, 0) / InstPing(),
    "instpong": METER
    / PresInstPong(network_id=33, counter=0xC039, app_id=1, gateway_time="2026-03-02T08:00:00Z", freq_error_hz=-250)
    / InstPong(gateway_id="000000001001", modem_id=1, rssi_dbm=-82.5),
    "data, 17 bytes": METER / pres(59486) / plaintext("data, 17 bytes"),
    "read": METER / pres(52336) / CommandReadParameters(parameters=[8, "RF_DOWNLINK_CHANNEL"]),
    "write": METER / pres(13226) / CommandWriteParameters(parameters={8: 110, "TX_FREQ_OFFSET": -1000}),
    "read answer": METER
    / pres(16179)
    / ResponseReadParameters(
        sw_version="1.0", rssi_dbm=-87.5, parameters=[Parameter(id=8, value=100), Parameter(id=17, value=100)]
    ),
    "error, 3 bytes": METER / pres(56140) / ResponseError(command_id="WRITEPARAMETERS", error_code=3, error_param=1),
    "version 0": LLCExchange(manufacturer="GRD", serial=60174093)
    / PresExchangeV0(key_index=1, counter=7, timestamp=0x1234)
    / Data(data=plaintext("version 0")),
    "download, 0 bad bytes": LLCDownload(download_id=2442274)
    / PresDownload(block=1)
    / DownloadBlock(data=plaintext("download, 0 bad bytes")),
}  # fmt: skip


@pytest.mark.parametrize("name", BUILT)
def test_built_and_sealed_frames_equal_the_vectors(name, keys):
    assert bytes(seal(BUILT[name], keys)) == vector(name)


def test_a_decoded_frame_can_be_edited_and_sealed_again(keys):
    packet = wizesniff.decode(vector("read"), keys).packet
    packet[CommandReadParameters].parameters = [1, 2, 3]
    with pytest.raises(ValueError, match="seal"):
        bytes(packet)
    frame = wizesniff.decode(bytes(seal(packet, keys)), keys)
    assert (frame.plaintext, frame.checks) == (b"\x10\x01\x02\x03", {"crc": "ok", "kmac": "ok", "kenc": "ok"})


def test_seal_keeps_a_length_that_was_set_on_purpose(keys):
    assert bytes(seal(LLCExchange(length=28) / pres(1, 0) / InstPing(), keys))[0] == 28


def test_seal_names_what_is_missing():
    with pytest.raises(WizesniffError, match="no kmac for network 33"):
        seal(BUILT["read"], KeyRing())
    with pytest.raises(WizesniffError, match="never deciphered"):
        seal(LLCExchange(vector("read")), KeyRing.load(FRAMES_KEYS))


def test_fields_have_the_records_values(keys):
    packet = wizesniff.decode(vector("read answer"), keys).packet
    assert (packet.manufacturer, packet.counter, packet.rssi_dbm, packet.sw_version) == (
        "ITG",
        16179,
        -87.5,
        "1.0",
    )
    assert [(each.id, each.value) for each in packet[ResponseReadParameters].parameters] == [
        (8, 100),
        (17, 100),
    ]
    assert "RESPONSE_READPARAMETERS RF_UPLINK_CHANNEL=100, TX_DELAY_FULLPOWER=100 days" in packet.summary()
    assert "0x11 (TX_DELAY_FULLPOWER)" in packet.show(dump=True)
    assert Ciphered in LLCExchange(vector("read answer"))


def test_a_repaired_download_shows_repaired_fields(keys):
    packet = wizesniff.decode(vector("download, damaged L-field"), keys).packet
    assert (packet.block, packet.corrected_bytes) == (3, 16)
    assert packet[DownloadBlock].data == plaintext("download, damaged L-field")


def test_answers():
    ask = BUILT["read"]
    answer = METER / pres(52336) / ResponseReadParameters()
    assert answer.answers(ask)
    assert answer.hashret() == ask.hashret()
    assert not ask.answers(answer)
    assert not (METER / pres(52337) / ResponseReadParameters()).answers(ask)
    assert not (METER / pres(52336) / ResponseWriteKey()).answers(ask)
    assert not (LLCExchange(serial=1) / pres(52336) / ResponseReadParameters()).answers(ask)


def test_answers_on_a_real_conversation_without_keys():
    packets = [frame.packet for frame in wizesniff.read(BENCH)][:9]
    pairs = [
        (i, j) for j, later in enumerate(packets) for i, first in enumerate(packets) if later.answers(first)
    ]
    assert pairs == [(0, 1), (0, 2), (4, 5), (7, 8)]


def test_scapys_generators_work():
    assert [each.counter for each in METER / PresExchange(counter=(1, 3)) / InstPing()] == [1, 2, 3]
    assert len(bytes(fuzz(METER / PresExchange() / InstPing()))) == 30
    assert eval(BUILT["write"].command(), vars(wizesniff.layers)).build() == bytes(BUILT["write"])


def test_a_deciphered_packet_survives_pickling(keys):
    packet = wizesniff.decode(vector("read"), keys).packet
    assert bytes(pickle.loads(pickle.dumps(packet))) == vector("read")


def test_values_that_do_not_fit_are_named():
    with pytest.raises(ValueError, match="70000 does not fit counter"):
        bytes(PresExchange(counter=70000))
    with pytest.raises(ValueError, match="three letters"):
        LLCExchange(manufacturer="ABCD")


def test_rdpcap_opens_our_captures(tmp_path):
    assert run("read", BENCH, "-w", tmp_path / "bench.pcapng").returncode == 0
    packets = rdpcap(str(tmp_path / "bench.pcapng"))
    assert [bytes(each[RadioHeader].payload).hex() for each in packets] == BENCH.read_text().split()[4::5]
    assert (packets[0].channel, packets[0][RadioHeader].rssi_dbm, packets[0][InstPing].rx_delay_s) == (
        100,
        -88.5,
        10,
    )
    assert packets[-1][PresDownload].block == 5


def test_the_parameter_table_has_appendix_a():
    ids = "01 02 03 04 08 09 0A 0B 10 11 12 18 19 1A 1B 1C 1D 20 21 22 28 29 2A 30 31 32 33 34 35"
    sizes = "2 2 4 1 1 1 1 1 1 2 2 1 1 1 1 1 1 4 2 2 1 1 1 1 1 1 1 4 1"
    expected = dict(zip(bytes.fromhex(ids), map(int, sizes.split()), strict=True))
    expected |= dict.fromkeys(range(0x36, 0x3E), 9) | {0x3E: 1}
    assert {id: definition.size for id, definition in PARAMETERS.items()} == expected
