"""Plays NAS messages into the NAS layer or a device's log, and keeps the events."""

from support.exemption_spans import exemption_spans
from tcaudit.crypto.keyring import Keyring
from tcaudit.model.events import Leaving
from tcaudit.model.settings import Settings
from tcaudit.model.timers import SECOND
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.nas.device_log import DeviceLog
from tcaudit.protocols.nas.directory import Connection
from tcaudit.protocols.nas.layer import NasLayer
from tcaudit.protocols.sink import EventSink, Recognised

octets = bytes.fromhex


def by_parity(plain):
    """TS 36.509 6: a command's type is even, and its answer's is odd."""
    known = len(plain) > 1 and plain[0] == 0x0F and 0x80 <= plain[1] <= 0x87
    return Recognised("ul" if plain[1] & 1 else "dl", len(plain) == 2 or not plain[1] & 1) if known else None


class NasRun:
    """Each message is a frame, a tenth of a second after the one before."""

    def __init__(self, keyring=None):
        self.tap = EventSink(Settings(), keyring or Keyring(), by_parity)
        self.layer = NasLayer(self.tap, Recent(16))
        self.log = DeviceLog(self.tap, self.layer)
        self.counts = {"dl": 0, "ul": 0}
        self.connect()

    def connect(self, **given):
        self.connection = Connection(self.tap.frame + 1, self.tap.time, **{"from_start": True} | given)
        return self

    def release(self):
        self.layer.directory.release(self.connection, Leaving.RELEASED)
        return self

    def wait(self, seconds):
        self.tap.time += round(seconds * SECOND)
        return self

    def send(self, direction, pdu):
        self.tap.frame += 1
        self.wait(0.1).layer.receive(self.connection, pdu, direction)
        return self

    def logged(self, form, text, direction=None, after=0.001, sender=b""):
        self.tap.frame += 1
        self.wait(after).log.receive(octets(text), direction, form, sender)
        return self

    def protected(self, direction, text):
        """Integrity protected, with a MAC that no key checks."""
        plain, count = octets(text), self.counts[direction]
        self.counts[direction] += 1
        start = b"\x7e\x01" if plain[0] in (0x7E, 0x2E) else b"\x17"
        return self.send(direction, start + octets("a1b2c3d4") + bytes([count]) + plain)

    def down(self, text):
        return self.protected("dl", text)

    def up(self, text):
        return self.protected("ul", text)

    def events(self, *kinds):
        return [event for event in self.tap.events if isinstance(event, kinds)]

    def spans(self, kind):
        """The hindrances of one kind as (start, end, reason), in seconds. None is no end."""
        spans = exemption_spans(self.tap.events, kind)
        return [(round(start / SECOND, 1), end and round(end / SECOND, 1), why) for start, end, why in spans]
