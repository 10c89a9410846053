"""Large captures that are one sample over and over."""

import random
from collections.abc import Iterator

from inputs import SECOND, Record, records_of
from rewriting import Changes, rewritten
from tcgen.files import data_folder

LTE_MAC = "lte-a-long-pass.enb_mac.pcap.gz"
S1AP_LOG, NGAP_LOG = "lte-a-pass.enb_s1ap.pcap", "nr-b-pass.enb_ngap.pcap"
CONNECTION_IDS = [
    spelling
    for name in ("ENB-UE-S1AP-ID", "MME-UE-S1AP-ID", "RAN-UE-NGAP-ID", "AMF-UE-NGAP-ID")
    for spelling in (name, name[0].lower() + name[1:])
]


def repeated(sample: str, *, times: int = 0, frames: int = 0) -> Iterator[Record]:
    """A whole run over and over: so many times, or until it has so many frames."""
    records = records_of(str(data_folder("samples") / sample))
    period = records[-1][0] - records[0][0] + 5 * SECOND
    for turn in range(times or -(-frames // len(records))):
        yield from ((time + turn * period, frame) for time, frame in records)


def repeated_with_new_ids(sample: str, times: int) -> Iterator[Record]:
    """Each run has connection ids, TEIDs, a station key and NAS MACs of its own, so no cache serves it."""
    nr, chance = sample == NGAP_LOG, random.Random(38413)
    per_run = len(records_of(str(data_folder("samples") / sample)))

    def new_mac(pdu: bytes) -> bytes:
        at = 2 if nr else 1
        return (
            pdu[:at] + chance.randbytes(4) + pdu[at + 4 :] if 0 < pdu[at - 1] >> (0 if nr else 4) < 5 else pdu
        )

    def changes(turn: int) -> Changes:
        return {
            **dict.fromkeys(CONNECTION_IDS, lambda old: old + turn),
            **dict.fromkeys(("NAS-PDU", "nAS-PDU", "pDUSessionNAS-PDU"), new_mac),
            "gTP-TEID": lambda old: (int.from_bytes(old) + turn).to_bytes(4),
            "SecurityKey": lambda old: (old[0] ^ turn, old[1]),
        }

    for number, (time, message) in enumerate(repeated(sample, times=times)):
        yield time, rewritten(nr, message, changes(number // per_run))
