"""What the user says about brokers. Imports nothing heavy, so that `--help` may use it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TlsSettings:
    """PEM files, for every mqtts:// broker of a run."""

    mqtt_ca: str | None = None
    mqtt_cert: str | None = None
    mqtt_key: str | None = None

    @property
    def files(self) -> list[str]:
        return [name for name in (self.mqtt_ca, self.mqtt_cert, self.mqtt_key) if name]
