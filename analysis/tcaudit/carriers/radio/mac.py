"""Splits a MAC PDU into (LCID, content): TS 36.321 6.1.2 and TS 38.321 6.1.2.

Content that the frame's end cuts short comes back as None.
"""

from tcaudit.carriers.tap import MalformedError

LTE_LAST_CHANNEL, NR_LAST_CHANNEL = 10, 32
LTE_RNTI_ELEMENT, NR_RNTI_ELEMENT = 27, 58
NR_COMMON_CHANNELS = (0, 35, 36, 52)  # CCCH; uplink also for RedCap, and of 48 bits
UNSEEN_CHANNEL = -1  # of what follows the snap length

# LCID -> octets of the control elements whose size is fixed, by direction (uplink, downlink)
_LTE_FIXED = (
    {17: 2, 18: 1, 19: 0, 20: 2, 21: 0, 26: 1, 27: 2, 28: 1, 29: 1, 30: 3, 31: 0},
    {17: 2, 19: 1, 20: 1, 21: 4, 22: 2, 23: 0, 24: 4, 25: 0, 26: 0, 27: 1, 28: 6, 29: 1, 30: 0, 31: 0},
)
_NR_FIXED = (
    {0: 8, 35: 6, 36: 8, 44: 2, 48: 1, 49: 4, 52: 6, 53: 2, 55: 0, 57: 2, 58: 2, 59: 1, 61: 1},
    {47: 2, 48: 2, 49: 2, 51: 2, 52: 2, 56: 1, 57: 4, 58: 1, 59: 0, 60: 0, 61: 1, 62: 6},
)
_LTE_PADDING, _NR_PADDING = 31, 63
_NR_EXTENDED_OCTETS = {33: 2, 34: 1}

SubPdus = list[tuple[int, bytes | None]]


def split_lte_without_elements(data: bytes, position: int, cut: int) -> SubPdus:
    """MCH and SL-SCH: everything but padding has a length."""
    return split_lte(data, position, False, cut, {_LTE_PADDING: 0})


def split_lte(
    data: bytes, position: int, downlink: bool, cut: int, fixed: dict[int, int] | None = None
) -> SubPdus:
    size = len(data)
    if not cut and position < size and data[position] <= LTE_LAST_CHANNEL:  # most often: one SDU alone
        return [(data[position], data[position + 1 :])]
    fixed, headers = fixed or _LTE_FIXED[downlink], []
    while True:
        if position >= size:
            raise MalformedError("MAC header")
        octet = data[position]
        lcid = octet & 0x1F
        position += 1
        if not octet & 0x20:  # the last one takes the rest
            if lcid != _LTE_PADDING:
                headers.append((lcid, -1))
            break
        length = fixed.get(lcid)
        if length is None:
            if position + 1 >= size:
                raise MalformedError("MAC header")
            length = data[position]
            position += 1
            if octet & 0x40 or length & 0x80:
                length = (length if octet & 0x40 else length & 0x7F) << 8 | data[position]
                position += 1
        headers.append((lcid, length))
    parts: SubPdus = []
    whole = size + cut
    for lcid, length in headers:
        end = whole if length < 0 else position + length
        if end > whole:
            raise MalformedError("MAC length")
        if lcid != _LTE_PADDING:
            parts.append((lcid, data[position:end] if end <= size else None))
        position = end
    return parts


def split_nr(data: bytes, position: int, downlink: bool, cut: int) -> SubPdus:
    size, fixed = len(data), _NR_FIXED[downlink]
    parts: SubPdus = []
    while position < size:
        octet = data[position]
        lcid = octet & 0x3F
        if lcid == _NR_PADDING:
            return parts
        position += 1 + _NR_EXTENDED_OCTETS.get(lcid, 0)
        length = fixed.get(lcid)
        if length is None:
            width = 2 if octet & 0x40 else 1
            length = int.from_bytes(data[position : position + width])
            position += width
        end = position + length
        if end > size + cut:
            if lcid > NR_LAST_CHANNEL and not downlink:  # in the uplink, elements come after all data
                return parts
            raise MalformedError("MAC length")
        parts.append((lcid, data[position:end] if end <= size else None))
        position = end
    if position < size + cut:
        parts.append((UNSEEN_CHANNEL, None))
    return parts
