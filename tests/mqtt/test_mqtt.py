"""Publishing to and reading from a real mosquitto."""

import json
import os
import signal
import ssl
import subprocess
import sys
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

import wizesniff
from tests.mqtt.mosquitto import Mosquitto, certificate, home_made_authority
from tests.running import Running
from tests.sources.samples import BENCH_FRAMES, BENCH_LINES, FRAME, HEX, read, saved
from tests.support import BENCH, BENCH_KEYS, program, records, run
from wizesniff.cli.main import main
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Gap, Skipped, Status
from wizesniff.mqtt.broker import PASSWORD_VARIABLE, USERNAME_VARIABLE, Broker
from wizesniff.mqtt.settings import TlsSettings
from wizesniff.sinks import mqtt
from wizesniff.sinks.mqtt import MqttSink, topic_level
from wizesniff.sources.mqtt import message_events, subscribe

PASSWORD = "correct horse"


@pytest.fixture(autouse=True)
def no_login(monkeypatch):
    for name in (USERNAME_VARIABLE, PASSWORD_VARIABLE):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


def at(url):
    return Broker.at(url, TlsSettings())


def subscribed(broker, count):
    command = broker.client("mosquitto_sub", "-t", "#", "-v", "-C", count, "-W", 60)
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    broker.wait_for_log("Sending SUBACK")
    return process


def messages(process):
    lines = process.communicate(timeout=90)[0].splitlines()
    return [(line.partition(" ")[0], json.loads(line.partition(" ")[2])) for line in lines]


def test_each_record_goes_to_its_devices_topic(broker):
    listener = subscribed(broker, len(BENCH_FRAMES))
    shown = records(
        "read", BENCH, "--keys", BENCH_KEYS, "--mqtt", f"mqtt://{broker.address}/site/a", "--mqtt-queue", 2
    )
    topics, published = zip(*messages(listener), strict=True)
    assert all(record["radio"].pop("receiver") for record in published)
    assert list(published) == shown
    assert set(topics) == {"site/a/SET-49075001", "site/a/download"}


@given(st.text())
def test_text_from_the_air_is_one_plain_level(text):
    level = topic_level(text)
    assert level.isascii() and level.isprintable() and level and set(level).isdisjoint("/+#$ ")


def test_two_receivers_feed_one_analyser_through_a_restart(broker, tmp_path):
    url, path = f"mqtt://{broker.address}", tmp_path / "all.pcapng"
    with (
        Running("live", url, "-w", path, "--keys", BENCH_KEYS) as analyser,
        Running("live", "-", "--mqtt", url, "--receiver", "roof") as roof,
        Running("live", "-", "--mqtt", url, "--receiver", "cellar") as cellar,
    ):
        analyser.hear("listening to wizesniff/#")
        roof.send("\n".join([*BENCH_LINES[:5], ""]))
        heard = analyser.records(5)
        broker.stop()
        roof.hear("lost the broker")
        roof.send("\n".join([*BENCH_LINES[5:], ""]))
        assert len(roof.records(33)) == 33
        broker.start()
        heard += analyser.records(28)
        cellar.send(f"{HEX}\n")
        assert analyser.records()[0]["radio"]["receiver"] == "cellar"
        assert (roof.end(), cellar.end(), analyser.end(signal.SIGTERM)) == (0, 0, 0)
        assert "did not reach" not in roof.said + cellar.said
    assert {record["radio"].pop("receiver") for record in heard} == {"roof"}
    assert heard == records("read", BENCH, "--keys", BENCH_KEYS)
    assert ["out of reach" in gap.reason for gap in read(path, Gap)] == [True]


def test_a_broker_killed_in_mid_stream_loses_no_unconfirmed_record(broker):
    notices, frame = [], wizesniff.decode(FRAME)
    sink = MqttSink(at(f"mqtt://{broker.address}"), 1000, notices.append, live=True)
    broker.wait_for_log("Sending CONNACK")
    broker.process.send_signal(signal.SIGSTOP)
    for frame.number in range(300):
        sink.write(frame)
    with pytest.raises(subprocess.TimeoutExpired):
        broker.process.wait(0.5)
    broker.__exit__()
    broker.start()
    assert [record["number"] for _, record in messages(subscribed(broker, 300))] == list(range(300))
    sink.close()
    assert not any("did not reach" in notice.text for notice in notices)


def test_a_frozen_broker_stalls_nothing_and_the_loss_is_counted(broker, tmp_path):
    path = tmp_path / "all.pcapng"
    with Running(
        "live", "-", "--mqtt", f"mqtt://{broker.address}", "--mqtt-queue", 50, "-w", path
    ) as sniffer:
        broker.wait_for_log("Sending CONNACK")
        broker.process.send_signal(signal.SIGSTOP)
        sniffer.send(f"{HEX}\n" * 2000)
        assert sniffer.records(2000)[-1]["number"] == 2000
        sniffer.hear("the oldest are being dropped")
        assert sniffer.end() == 0
        assert "2,000 records did not reach the broker" in sniffer.said
    assert len(read(path)) == 2000


def test_a_file_is_not_called_published_when_the_broker_freezes(broker, monkeypatch):
    monkeypatch.setattr(mqtt, "FILE_PATIENCE_S", 0.3)
    sink = MqttSink(at(f"mqtt://{broker.address}"), 10, print, live=False)
    broker.process.send_signal(signal.SIGSTOP)
    sink.write(wizesniff.decode(FRAME))
    with pytest.raises(WizesniffError, match="has taken nothing"):
        sink.close()


def test_live_waits_for_a_broker_that_starts_late_but_read_does_not(broker):
    url = f"mqtt://{broker.address}"
    broker.stop()
    for command in (("read", BENCH, "--mqtt", url), ("live", url)):
        result = run(*command)
        assert result.returncode == 2 and "cannot reach the broker" in result.stderr.splitlines()[-1]
    with Running("live", "-", "--mqtt", url) as sniffer:
        sniffer.send(f"{HEX}\n")
        sniffer.hear("trying again")
        broker.start()
        assert messages(subscribed(broker, 1))[0][1]["raw"] == HEX


def test_other_publishers_may_send_lines_or_bytes(broker, tmp_path):
    with Running("live", f"mqtt://{broker.address}/+/rx/#") as analyser:
        analyser.hear("listening")
        for payload in (b"online", b"5" * 100_000, FRAME, f"rssi=-70 {HEX}"):
            command = broker.client("mosquitto_pub", "-t", "esp/rx", "-f", saved(tmp_path, payload))
            subprocess.run(command, check=True)
        heard = [(each["raw"], each["radio"]["receiver"], bool(each["time"])) for each in analyser.records(2)]
        assert heard == [(HEX, "esp/rx", True)] * 2
        assert analyser.end(signal.SIGTERM) == 0 and "2 other lines skipped" in analyser.said


@given(st.binary(max_size=40))
def test_no_message_goes_uncounted(payload):
    assert message_events("topic", b"?" + payload, 0)[0] == Skipped()


def test_a_broker_that_does_not_answer_lets_timers_run(broker):
    broker.process.send_signal(signal.SIGSTOP)
    with closing(subscribe(at(f"mqtt://{broker.address}"))) as events:
        assert next(events) == Status(f"connecting to {broker.address}")


def test_tls_and_login(tmp_path):
    server, client = certificate(tmp_path / "server.pem"), certificate(tmp_path / "client.pem")
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "ann", PASSWORD], check=True)
    settings = [f"certfile {server}", f"keyfile {server}", f"cafile {client}", "require_certificate true"]
    with Mosquitto(tmp_path, *settings, f"password_file {tmp_path / 'users'}") as broker:

        def attempt(password, *options):
            url, environment = f"mqtts://ann@{broker.address}", os.environ | {PASSWORD_VARIABLE: password}
            result = run("read", BENCH, "--count", 1, "--mqtt", url, *options, env=environment)
            assert PASSWORD not in result.stdout + result.stderr
            return result.returncode, result.stderr

        assert attempt(PASSWORD, "--mqtt-ca", server, "--mqtt-cert", client) == (0, "1 frame: 1 no keys\n")
        broker.wait_for_log("Received PUBLISH")
        for arguments, words in (
            ((PASSWORD + "!", "--mqtt-ca", server, "--mqtt-cert", client), "refused the login"),
            ((PASSWORD, "--mqtt-cert", client), "cannot be trusted"),
            ((PASSWORD, "--mqtt-ca", server), "--mqtt-cert"),
        ):
            status, said = attempt(*arguments)
            assert (status, words in said, said.count("\n")) == (2, True, 1), said


def test_a_home_made_authority_is_enough_and_is_still_checked(tmp_path, monkeypatch):
    default_context = ssl.create_default_context

    def as_from_python_3_13(**options):
        context = default_context(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    def publish(host, authority):
        broker = Broker.at(f"mqtts://{host}:{mosquitto.port}", TlsSettings(authority and str(authority)))
        with closing(MqttSink(broker, 10, print, live=False)) as sink:
            sink.write(wizesniff.decode(FRAME))

    monkeypatch.setattr(ssl, "create_default_context", as_from_python_3_13)
    authority, *settings = home_made_authority(tmp_path)
    with Mosquitto(tmp_path, *settings, "allow_anonymous true") as mosquitto:
        publish("localhost", authority)
        mosquitto.wait_for_log("Received PUBLISH")
        for host, trusted, advice in (
            ("127.0.0.1", authority, "use the host name"),
            ("localhost", certificate(tmp_path / "other.pem"), "other.pem holds the authority"),
            ("localhost", None, "give its authority with --mqtt-ca"),
        ):
            with pytest.raises(WizesniffError, match=advice) as refusal:
                publish(host, trusted)
            assert ("--mqtt-ca" in str(refusal.value)) == (trusted is None)


def test_a_certificate_for_another_host_is_refused_even_live(tmp_path):
    server = certificate(tmp_path / "server.pem", "127.0.0.2")
    with (
        Mosquitto(tmp_path, f"certfile {server}", f"keyfile {server}", "allow_anonymous true") as broker,
        Running("live", "-", "--mqtt", f"mqtts://{broker.address}", "--mqtt-ca", server) as sniffer,
    ):
        assert "mismatch" in sniffer.hear("error: the certificate")
        assert sniffer.process.wait(60) == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("mqtt://ann:s3cret@{}", PASSWORD_VARIABLE),
        ("- --mqtt mqtt://ann:12/s3cret@{}", PASSWORD_VARIABLE),
        ("- --mqtt {}", "a broker's URL is"),
        ("- --mqtt mqtt://{}/a/#", "cannot publish"),
        ("mqtt://{}/a/#/b", "whole last level"),
        ("mqtt://{0}/a --mqtt mqtt://{0}/a/b", "for ever"),
        ("mqtt://{} --mqtt-ca x.pem", "mqtts://"),
        ("mqtts://{} --mqtt-ca absent.pem", "cannot read absent.pem"),
    ],
)
def test_unusable_options(broker, arguments, words, capsys):
    assert main(["live", *arguments.format(broker.address).split()]) == 2
    said = capsys.readouterr().err
    assert words in said and "s3cret" not in said


@pytest.mark.parametrize(
    ("wanted", "heard"),
    {
        "a": True,
        "a/b/SET-1": True,
        "+/+/+": True,
        "#": True,
        "a/+": False,
        "a/c": False,
        "a/b/+/x": False,
    }.items(),
)
def test_a_loop_is_told_from_a_relay(wanted, heard):
    assert at(f"mqtt://localhost/{wanted}").hears(at("mqtt://localhost:1883/a/b")) == heard


def test_a_missing_extra_says_what_to_install(broker, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    assert main(["live", f"mqtt://{broker.address}"]) == 2
    assert "'mqtt' extra" in capsys.readouterr().err
