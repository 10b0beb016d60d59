"""Where a broker is, and how to prove who is who. No message here repeats the URL, which might hold a password."""

import os
import re
import ssl
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote

from wizesniff.core.errors import WizesniffError, file_error
from wizesniff.mqtt.settings import TlsSettings

DEFAULT_TOPIC = "wizesniff"
USERNAME_VARIABLE, PASSWORD_VARIABLE = "WIZESNIFF_MQTT_USERNAME", "WIZESNIFF_MQTT_PASSWORD"

# Not urlsplit: it takes the wildcard # for a fragment.
_URL = re.compile(
    r"mqtt(?P<tls>s?)://(?:(?P<user>[^:@/]+)@)?(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<host>(?:[\w-]{1,63}\.?){1,20}+))"
    r"(?::(?P<port>[0-9]{1,5}))?(?:/(?P<topic>.{0,1000}))?",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    topic: str
    tls: ssl.SSLContext | None
    username: str | None
    password: bytes | None = field(repr=False)
    tls_files: TlsSettings

    @classmethod
    def at(cls, url: str, tls: TlsSettings) -> Self:
        if ":" in url.partition("://")[2].rpartition("@")[0]:
            raise WizesniffError(
                f"other users can read a password in a broker's URL; put it in {PASSWORD_VARIABLE} instead"
            )
        match = _URL.fullmatch(url)
        port = int(match["port"] or (8883 if match["tls"] else 1883)) if match else 0
        if match is None or not 0 < port < 65536 or not unquote(match["topic"] or "").isprintable():
            raise WizesniffError(
                "a broker's URL is mqtt://[USER@]HOST[:PORT][/TOPIC], or mqtts://... for TLS"
            )
        username = unquote(match["user"] or "") or os.environ.get(USERNAME_VARIABLE) or None
        password = os.fsencode(os.environ.get(PASSWORD_VARIABLE, "")) or None
        if password and not username:
            raise WizesniffError(
                f"{PASSWORD_VARIABLE} is set, but no user is named; write mqtt://USER@HOST or set {USERNAME_VARIABLE}"
            )
        return cls(
            match["ipv6"] or match["host"],
            port,
            unquote(match["topic"] or "").rstrip("/") or DEFAULT_TOPIC,
            _tls_context(tls.mqtt_ca, tls.mqtt_cert, tls.mqtt_key) if match["tls"] else None,
            username,
            password,
            tls,
        )

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def has_wildcard(self) -> bool:
        return "+" in self.topic or "#" in self.topic

    @property
    def subscription(self) -> str:
        """A plain topic stands for itself and all below it."""
        return self.topic if self.has_wildcard else f"{self.topic}/#"

    def hears(self, publisher: "Broker") -> bool:
        """Whether subscribing here would bring back what is published for a device there."""
        wanted, published = self.subscription.split("/"), [*publisher.topic.split("/"), None]
        fits = all(
            level in ("+", "#", sent) or sent is None for level, sent in zip(wanted, published, strict=False)
        )
        reaches = len(wanted) <= len(published) + 1 if wanted[-1] == "#" else len(wanted) == len(published)
        return str(self).lower() == str(publisher).lower() and fits and reaches


def _tls_context(mqtt_ca: str | None, mqtt_cert: str | None, mqtt_key: str | None) -> ssl.SSLContext:
    """The broker's certificate and name are always verified."""
    if mqtt_key and not mqtt_cert:
        raise WizesniffError("--mqtt-key needs its certificate; add --mqtt-cert")
    files = mqtt_ca
    try:
        context = ssl.create_default_context(cafile=mqtt_ca)
        # From Python 3.13 the default also refuses an authority that states no key usage, as most
        # home-made ones do. Chain and host name are verified without it.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if mqtt_cert:
            files = f"{mqtt_cert} and {mqtt_key}" if mqtt_key else mqtt_cert
            # With no password given, OpenSSL would wait for one on a terminal that a service does not have.
            context.load_cert_chain(mqtt_cert, mqtt_key, password="")
    except ssl.SSLError:
        raise WizesniffError(
            f"cannot use {files}: give PEM files, and a matching key with no password"
        ) from None
    except OSError as error:
        raise file_error("read", files, error) from None
    return context
