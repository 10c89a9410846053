"""The NAS messages of one UE (TS 24.301, TS 24.501)."""

import struct

TMSI = 0xC0FFEE01
PORTS = (6001, 6002, 6003)  # the destination ports of the test system's packets


def _rate(container, packets):
    """Configuration options that allow so many packets a minute, or any number (TS 24.008 10.5.6.3)."""
    return f"7b000880{container:04x}04{packets is not None:02x}{packets or 0:06x}"


class _Nas:
    def __init__(self):
        self.counts = [0, 0]
        self.cipher = None  # or a source of random octets

    def protect(self, down, text, kind=2):
        count = self.counts[down]
        self.counts[down] += 1
        body = self.cipher.randbytes(len(text) // 2) if self.cipher and kind != 1 else bytes.fromhex(text)
        return self.header(kind) + struct.pack("!BHBB", 0xA5, count, 1 + down, count % 256) + body


class Eps(_Nas):
    GUTI = f"0bf600f110000101{TMSI:08x}"
    ATTACH = bytes.fromhex("07417108091010000000001002e0e000040201d011")
    SECURITY_MODE = ("075d020002e0e0", "075e")
    CIPHERING = "075d220002e0e0"
    SWITCH_OFF = f"074509{GUTI}"
    UPDATE = (f"074808{GUTI}", "074900")
    SERVICE_ACCEPT = None
    REGISTERED = None

    def header(self, kind):
        return bytes([kind << 4 | 7])

    def service_request(self, paged, priority=False):
        self.counts[0] += 1
        return bytes([0xC7, (self.counts[0] - 1) % 32, 1, 2])

    def congestion(self, seconds):
        return f"074e165f01{seconds // 2:02x}"

    def default_bearer(self):
        session = "5201c101090504746573740501c0000209"
        return f"0742013e060000f1100001{len(session) // 2:04x}{session}50{self.GUTI}", "074300035200c2"

    def second_bearer(self, port):
        return f"6200c505010807212110{3:02x}50{port:04x}", "6200c6"

    def release_second_bearer(self):
        return "6200cd24", "6200ce"

    def filter(self, drb, port):
        """DRB 2 has its filter replaced; DRB 1 gets its first."""
        operation, precedence = (0x81, 0x10) if drb == 2 else (0x21, 0x20)
        return f"{drb + 4}200c93607{operation:02x}21{precedence:02x}0350{port:04x}", f"{drb + 4}200ca"

    def rate(self, packets):
        return f"5200c9{_rate(0x16, packets)}", "5200ca"


class FiveGs(_Nas):
    GUTI = f"000bf200f110010040{TMSI:08x}"
    ATTACH = bytes.fromhex("7e004179000d0100f110000000000000000010")
    SECURITY_MODE = ("7e005d020002e0e0", "7e005e")
    CIPHERING = "7e005d220002e0e0"
    SWITCH_OFF = f"7e004509{GUTI}"
    UPDATE = (f"7e004102{GUTI}", "7e00420101")
    SERVICE_ACCEPT = "7e004e"
    CONNECTED_REQUEST = f"7e004c100007f40040{TMSI:08x}"
    REGISTERED = (f"7e0042010177{GUTI}", "7e0043")

    def header(self, kind):
        return bytes([0x7E, kind])

    def service_request(self, paged, priority=False):
        return self.protect(
            False, f"7e004c{0x20 if paged else 0x50 if priority else 0x10:02x}0007f40040{TMSI:08x}", kind=1
        )

    def congestion(self, seconds):
        return f"7e004d165f01{seconds // 2:02x}"

    def default_bearer(self):
        return self._carried(True, "2e0101c211000901000631310101ff0106060064060064"), None

    def second_bearer(self, port):
        return self._rule(2, 0x21, port)

    def release_second_bearer(self):
        return self._modify("7a000402000140")

    def filter(self, drb, port):
        return self._rule(drb, 0x81 if drb == 2 else 0x91, port)

    def rate(self, packets):
        return self._modify(_rate(0x25, packets))

    def _rule(self, flow, operation, port):
        precedence = 0x10 if flow == 2 else 0xFF
        return self._modify(f"7a000b{flow:02x}0008{operation:02x}210350{port:04x}{precedence:02x}{flow:02x}")

    def _modify(self, options):
        return self._carried(True, f"2e0100cb{options}"), self._carried(False, "2e0100cc")

    def _carried(self, down, message):
        return f"7e00{0x68 if down else 0x67:02x}01{len(message) // 2:04x}{message}1201"
