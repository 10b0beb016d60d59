"""Opens the sinks that store and publish, once it is sure that they destroy no input."""

from collections.abc import Sequence
from pathlib import Path

from wizesniff import mqtt
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Report
from wizesniff.core.existing_files import KEY_RING, kind_of_file, refuse_to_overwrite, refuse_to_replace
from wizesniff.pipeline.settings import Source
from wizesniff.sinks.capture import STANDARD_OUTPUT, CaptureSink
from wizesniff.sinks.rotation import RotatingSink
from wizesniff.sinks.settings import CaptureSettings, PublishingSettings
from wizesniff.sinks.sink import Sink


def open_capture(
    settings: CaptureSettings, inputs: Sequence[str | Path | None], report: Report, *, live: bool = False
) -> Sink | None:
    """`inputs` are all the files that the run reads."""
    path, rotation = settings.path, settings.rotation
    if rotation.size or rotation.period_s:
        if path is None or path == STANDARD_OUTPUT or path.is_dir():
            raise WizesniffError("rotation needs a name for the files; add, say, -w site.pcapng")
        return RotatingSink(path, rotation, inputs, live=live)
    if rotation.files_kept:
        raise WizesniffError("--keep-files needs rotation; add --rotate-size or --rotate-time")
    if path is None:
        return None
    refuse_to_overwrite(path, inputs)
    if kind_of_file(path) == KEY_RING:
        refuse_to_replace(path)
    return CaptureSink(path, live=live, overwrite=settings.overwrite, report=report)


def open_publisher(
    settings: PublishingSettings, sources: Sequence[Source], report: Report, *, live: bool = False
) -> Sink | None:
    brokers = [source for source in sources if live and mqtt.is_url(source.name)]
    urls = (settings.url or "", *(source.name for source in brokers))
    if settings.tls.files and not any(url.lower().startswith("mqtts") for url in urls):
        raise WizesniffError("certificates are for TLS, but no broker's URL starts with mqtts://")
    if not settings.url:
        return None
    from wizesniff.mqtt.broker import Broker
    from wizesniff.sinks.mqtt import MqttSink

    broker = Broker.at(settings.url, settings.tls)
    if any(Broker.at(source.name, source.settings.tls).hears(broker) for source in brokers):
        raise WizesniffError(
            "--mqtt would publish to the topic that is being read, for ever; use another topic"
        )
    return MqttSink(broker, settings.queue_size, report, live=live)
