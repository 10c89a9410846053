"""Splits a MAC PDU into (LCID, content): TS 36.321 6.1.2 and TS 38.321 6.1.2.

Control elements are left out, but for the one that names the UE. Content that the frame's end cuts short
comes back as None. An UL PDU that ends in padding has PADDING_PART as its last part.
"""

from tcaudit.protocols.sink import MalformedError

# What stands in the place of a logical channel's LCID.
COMMON, UNSEEN, OWN_RNTI, _ELEMENT, _PADDING, RESERVED, UNKNOWN, _EXTENDED, _REPORT_AND_COMMON = range(
    0, -9, -1
)
_SIZED = -1  # a length field gives its octets

Table = list[tuple[int, int]]  # by LCID: what it is, and its octets
SubPdus = list[tuple[int, bytes | None]]


def _table(
    size: int, last_channel: int, elements: dict[int, int], others: dict[int, tuple[int, int]]
) -> Table:
    """An LCID that is not listed is unknown, so that none is forgotten."""
    known = {lcid: (lcid, _SIZED) for lcid in range(last_channel + 1)}
    known |= {lcid: (_ELEMENT, octets) for lcid, octets in elements.items()} | others
    return [known.get(lcid, (UNKNOWN, _SIZED)) for lcid in range(size)]


def _sized(*lcids: int) -> dict[int, int]:
    return dict.fromkeys(lcids, _SIZED)


# TS 36.321 tables 6.2.1-2 and 6.2.1-1
_LTE_ALIKE = {16: (_EXTENDED, _SIZED), 31: (_PADDING, 0)}
_LTE = (
    _table(
        32,
        10,
        {15: 2, 17: 1, 18: 4, 19: 1, 20: 2, 21: 0, 26: 1, 28: 1, 29: 1, 30: 3} | _sized(22, 23, 24, 25),
        _LTE_ALIKE | dict.fromkeys((11, 12, 13), (COMMON, _SIZED)) | {27: (OWN_RNTI, 2)},
    ),
    _table(
        32,
        10,
        {15: 1, 17: 0, 18: 1, 19: 1, 20: 4, 22: 2, 23: 0, 24: 4, 26: 0, 27: 1, 28: 6, 29: 1, 30: 0}
        | _sized(21, 25),
        _LTE_ALIKE | dict.fromkeys((11, 12), (RESERVED, _SIZED)),
    ),
)
_LTE_MULTICAST = _table(32, 30, {}, {31: (_PADDING, 0)})
# NB-IoT puts a DPR element before CCCH, and no length counts it (TS 36.321 6.1.3.10).
_NARROWBAND_UPLINK = [(_REPORT_AND_COMMON, _SIZED) if entry[0] == COMMON else entry for entry in _LTE[False]]
_LTE_EXTENDED_CHANNELS = range(32, 39)

# TS 38.321 tables 6.2.1-2 and 6.2.1-1; then 6.2.1-2b and 6.2.1-1b, for the eLCID of one octet
_NR_ALIKE = {34: (_EXTENDED, _SIZED), 63: (_PADDING, 0)}
_NR_WITHOUT_LX = (
    _table(
        64,
        32,
        {44: 2, 48: 4, 49: 1, 53: 2, 55: 0, 57: 2, 59: 1, 61: 1} | _sized(43, 45, 46, 50, 51, 54, 56, 60, 62),
        _NR_ALIKE | {0: (COMMON, 8), 35: (COMMON, 6), 36: (COMMON, 8), 52: (COMMON, 6), 58: (OWN_RNTI, 2)},
    ),
    _table(
        64,
        32,
        {47: 2, 48: 2, 49: 3, 51: 2, 52: 2, 56: 1, 57: 4, 58: 1, 59: 0, 60: 0, 61: 1, 62: 6}
        | _sized(50, 53, 54, 55),
        _NR_ALIKE | dict.fromkeys(range(35, 47), (RESERVED, _SIZED)),
    ),
)
# The whole first octet is the index. In the UL its LX bit chooses table 6.2.1-2c, whose entries are all CCCH.
_NR_WITH_LX = [(COMMON, 8 if lcid % 2 else 6) if lcid < 20 else (UNKNOWN, _SIZED) for lcid in range(64)]
_NR = _NR_WITHOUT_LX[False] * 2 + _NR_WITH_LX * 2, _NR_WITHOUT_LX[True] * 4
_NR_EXTENDED = (
    _sized(*range(229, 256))
    | {231: 3, 238: 1, 242: 0, 243: 3, 244: 3, 245: 2, 247: 2, 252: 4, 253: 1, 254: 4},
    _sized(*range(227, 256))
    | {230: 1, 236: 3, 237: 1, 242: 2, 243: 3, 244: 3, 247: 3, 251: 1, 252: 2, 254: 4, 255: 2},
)
_NARROWBAND_REQUEST_OCTETS = 9
PADDING_PART = (_PADDING, b"")  # always the last part; LTE's padding ahead of a segment does not count
# With these tables a BSR comes out as a part. Its kind is the mask of the buffer size in its first octet.
_LTE_BSRS, _NR_BSRS = {28: 0x3F, 29: 0x3F, 30: 0xFF}, {59: 0x1F, 61: 0x1F, 60: 0, 62: 0}
_BSR = 0x100
_WITH_BSRS = [
    [(_BSR | masks[lcid], size) if lcid in masks else (kind, size) for lcid, (kind, size) in enumerate(table)]
    for masks, table in ((_LTE_BSRS, _LTE[False]), (_NR_BSRS, _NR[False]))
]


def reports_data(nr: bool, data: bytes, position: int) -> bool:
    """Whether an UL PDU has a BSR with a buffer size above zero (TS 36.321, TS 38.321 6.1.3.1)."""
    try:
        parts = (split_nr if nr else split_lte)(data, position, False, 0, _WITH_BSRS[nr])
    except MalformedError:
        return False
    return any(bsr[0] & kind or any(bsr[1:]) for kind, bsr in parts if kind >= _BSR and bsr)


def split_lte_without_elements(data: bytes, position: int, cut: int) -> SubPdus:
    """MCH and SL-SCH: everything but padding has a length."""
    return split_lte(data, position, False, cut, _LTE_MULTICAST)


def split_narrowband(data: bytes, position: int, downlink: bool, cut: int) -> SubPdus:
    return split_lte(data, position, downlink, cut, _LTE[True] if downlink else _NARROWBAND_UPLINK)


def split_lte(data: bytes, position: int, downlink: bool, cut: int, table: Table | None = None) -> SubPdus:
    table, places, offset = table or _LTE[downlink], [], 0
    try:
        while True:
            kind, length = table[(octet := data[position]) & 0x1F]
            position += 1
            if kind < _PADDING:
                if kind == _EXTENDED and 32 + (data[position] & 0x3F) in _LTE_EXTENDED_CHANNELS:
                    kind, position = 32 + (data[position] & 0x3F), position + 1
                elif kind != _REPORT_AND_COMMON:  # TS 36.321 5.11: the whole PDU is dropped
                    return [(UNKNOWN if kind == _EXTENDED else kind, b"")]
            if not octet & 0x20:  # the last one takes the rest
                break
            if length < 0:
                length = data[position]
                position += 1
                if length > 0x7F or octet & 0x40:
                    length = (length if octet & 0x40 else length & 0x7F) << 8 | data[position]
                    position += 1
                if kind == _REPORT_AND_COMMON:
                    kind, offset = COMMON, offset + 1
            if kind > _ELEMENT:
                places.append((kind, offset, offset + length))
            offset += length
    except IndexError:
        raise MalformedError("MAC header") from None
    size = len(data) - position
    if offset > size + cut:
        raise MalformedError("MAC length")
    parts: SubPdus = []
    for earlier, start, end in places:
        parts.append((earlier, data[position + start : position + end] if end <= size else None))
    if kind == _REPORT_AND_COMMON:  # some logs leave the report out
        kind, offset = COMMON, offset + (size + cut - offset > _NARROWBAND_REQUEST_OCTETS)
    if kind > _ELEMENT:
        parts.append((kind, None if cut else data[position + offset :]))
    elif kind == _PADDING and not downlink:
        parts.append(PADDING_PART)
    return parts


def split_nr(data: bytes, position: int, downlink: bool, cut: int, table: Table | None = None) -> SubPdus:
    size, table = len(data), table or _NR[downlink]
    parts: SubPdus = []
    while position < size:
        kind, length = table[octet := data[position]]
        if kind < _ELEMENT:
            if kind == _PADDING:
                if not downlink:
                    parts.append(PADDING_PART)
                return parts
            if kind != _EXTENDED:  # TS 38.321 5.13: the rest is dropped
                return [*parts, (kind, b"")]
            position += 1
            extended = _NR_EXTENDED[downlink].get(data[position] if position < size else 0)
            if extended is None:
                return [*parts, (UNKNOWN, b"")]
            kind, length = _ELEMENT, extended
        if length >= 0:
            position += 1
        elif octet & 0x40:
            length = int.from_bytes(data[position + 1 : position + 3])
            position += 3
        else:
            position += 2
            length = data[position - 1] if position <= size else 0
        end = position + length
        if end <= size:
            if kind != _ELEMENT:
                parts.append((kind, data[position:end]))
        elif end > size + cut:
            if kind == _ELEMENT and not downlink:  # in the uplink, elements come after all data
                return parts
            raise MalformedError("MAC length")
        elif kind != _ELEMENT:
            parts.append((kind, None))
        position = end
    if position < size + cut:
        parts.append((UNSEEN, None))
    return parts
