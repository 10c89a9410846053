"""The link types of tcpdump.org's registry that hold IP, and those that a host may record beside them."""

ETHERNET, LINUX_COOKED, LINUX_COOKED_2 = 1, 113, 276
# link type -> where its EtherType is (None: go by the IP version), and where its payload starts
LINK_LAYERS: dict[int, tuple[int | None, int]] = {
    ETHERNET: (12, 14),
    LINUX_COOKED: (14, 16),
    LINUX_COOKED_2: (0, 20),
    **dict.fromkeys((0, 108), (None, 4)),  # BSD loopback
    **dict.fromkeys((12, 14, 101, 228, 229), (None, 0)),  # raw IP
}
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
NOT_CELLULAR = {
    **dict.fromkeys((187, 201, 251, 254, 255, 256, 272), "Bluetooth"),
    **dict.fromkeys((191, 195, 215, 230, 283), "IEEE 802.15.4"),
    **dict.fromkeys((190, 227), "CAN"),
    **dict.fromkeys((245, 264), "NFC"),
    209: "I2C",
    210: "FlexRay",
    212: "LIN",
    231: "D-Bus",
    253: "Netlink",
    270: "LoRa",
}
# Linux's usbmon and USBPcap -> where the transfer type is
USB = {189: 9, 220: 9, 249: 22}
_NOT_BULK = (b"\0", b"\1", b"\2")  # isochronous, interrupt, control


def ip_start(link_type: int, frame: bytes) -> int:
    """Where the IP header is, if the frame has nothing but VLAN tags before it."""
    type_at, start = LINK_LAYERS[link_type]
    while type_at is not None and type_at + 2 == start and frame[type_at:start] in _VLAN_TAGS:
        type_at, start = type_at + 4, start + 4
    return start


def is_usb_without_payload(link_type: int, packet: bytes) -> bool:
    """A modem's log and its user data travel in bulk transfers; a keyboard's reports do not."""
    return link_type in USB and packet[USB[link_type] : USB[link_type] + 1] in _NOT_BULK
