"""Hands each record of a text log to the decoder of its format."""

from collections.abc import Callable

from tcaudit.capture.log_records import Label
from tcaudit.model.frame_references import AMARISOFT
from tcaudit.protocols.modem.log import Modem
from tcaudit.protocols.nas.layer import NasLayer
from tcaudit.protocols.sink import EventSink
from tcaudit.protocols.text.amarisoft import AmarisoftLog
from tcaudit.protocols.text.pdu_list import PduList


class TextLogs:
    """Keeps a decoder for each file."""

    def __init__(
        self, sink: EventSink, new_layer: Callable[[], NasLayer], modem: Callable[[object], Modem]
    ) -> None:
        self._sink = sink
        self._new_layer = new_layer
        self._modem = modem
        self._decoders: dict[object, AmarisoftLog | PduList] = {}

    def receive(self, file: object, label: Label, content: bytes) -> None:
        sink, key = self._sink, (file, label.log)
        sink.protocols[label.log] = None
        if key not in self._decoders:
            is_amarisoft = label.log == AMARISOFT
            self._decoders[key] = (
                AmarisoftLog(sink, self._new_layer()) if is_amarisoft else PduList(sink, self._modem(key))
            )
        self._decoders[key].receive(label, content)
