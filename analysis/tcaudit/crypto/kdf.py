"""The key hierarchies of EPS (TS 33.401 annex A) and 5GS (TS 33.501 annex A)."""

import hmac
from enum import IntEnum

_3GPP_ACCESS = b"\x01"


class KeyUse(IntEnum):
    """The algorithm type distinguisher."""

    NAS_ENC = 1
    NAS_INT = 2
    RRC_ENC = 3
    RRC_INT = 4
    UP_ENC = 5
    UP_INT = 6


def k_asme(ck: bytes, ik: bytes, plmn: str, autn: bytes) -> bytes:
    """TS 33.401 A.2. `plmn` is the digits of MCC and MNC."""
    mcc, mnc = plmn[:3], plmn[3:].ljust(3, "f")
    network = bytes.fromhex(mcc[1] + mcc[0] + mnc[2] + mcc[2] + mnc[1] + mnc[0])
    return _derive(ck + ik, 0x10, network, autn[:6])


def k_amf(ck: bytes, ik: bytes, plmn: str, autn: bytes, imsi: str, abba: bytes) -> bytes:
    """5G AKA: TS 33.501 A.2, A.6 and A.7."""
    network = f"5G:mnc{plmn[3:].zfill(3)}.mcc{plmn[:3]}.3gppnetwork.org".encode()
    k_ausf = _derive(ck + ik, 0x6A, network, autn[:6])
    k_seaf = _derive(k_ausf, 0x6C, network)
    return _derive(k_seaf, 0x6D, imsi.encode(), abba)


def mapped_k_asme(k_amf: bytes, count: int, *, handover: bool) -> bytes:
    """TS 33.501 A.14. The NAS COUNT is the downlink's at a handover, and the uplink's in idle mode."""
    return _derive(k_amf, 0x74 if handover else 0x73, count.to_bytes(4))


def mapped_k_amf_in_idle_mode(k_asme: bytes, uplink_count: int) -> bytes:
    """TS 33.501 A.15.1."""
    return _derive(k_asme, 0x75, uplink_count.to_bytes(4))


def mapped_k_amf_at_handover(k_asme: bytes, next_hop: bytes) -> bytes:
    """TS 33.501 A.15.2."""
    return _derive(k_asme, 0x76, next_hop)


def k_enb(k_asme: bytes, uplink_count: int) -> bytes:
    """TS 33.401 A.3."""
    return _derive(k_asme, 0x11, uplink_count.to_bytes(4))


def k_gnb(k_amf: bytes, uplink_count: int) -> bytes:
    """TS 33.501 A.9."""
    return _derive(k_amf, 0x6E, uplink_count.to_bytes(4), _3GPP_ACCESS)


def next_hop(root: bytes, previous: bytes, nr: bool) -> bytes:
    """NH from K_ASME or K_AMF, and the first K_eNB or K_gNB or the last NH: TS 33.401 A.4, TS 33.501 A.10."""
    return _derive(root, 0x6F if nr else 0x12, previous)


def handover_key(key: bytes, pci: int, arfcn: int, nr: bool) -> bytes:
    """The target cell's key, from the current key or NH: TS 33.401 A.5, TS 33.501 A.11."""
    arfcn_octets = 3 if nr or arfcn > 0xFFFF else 2
    return _derive(key, 0x70 if nr else 0x13, pci.to_bytes(2), arfcn.to_bytes(arfcn_octets))


def secondary_key(master_key: bytes, counter: int, nr: bool) -> bytes:
    """The secondary node's key, from an eNB's or a gNB's own: TS 33.401 A.15, TS 33.501 A.16."""
    return _derive(master_key, 0x79 if nr else 0x1C, counter.to_bytes(2))


def algorithm_key(key: bytes, use: KeyUse, algorithm: int, nr: bool) -> bytes:
    """The 128-bit key of one algorithm: TS 33.401 A.7, TS 33.501 A.8."""
    return _derive(key, 0x69 if nr else 0x15, bytes([use]), bytes([algorithm]))[16:]


def _derive(key: bytes, function_code: int, *parameters: bytes) -> bytes:
    """TS 33.220 B.2."""
    text = b"".join(parameter + len(parameter).to_bytes(2) for parameter in parameters)
    return hmac.digest(key, bytes([function_code]) + text, "sha256")
