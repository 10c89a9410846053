"""The notes that `tcloop extract` puts where it left frames out, so that an audit sees no fault there.

Each is a frame of its own: an exported PDU that Wireshark shows as a syslog message.
"""

from tcaudit.capture.rewrap import exported_pdu

PREFIX = "tcloop extract: "  # also of each comment in an extract

_INFORMATIONAL = b"<14>" + PREFIX.encode()
EARLIER_TEST_TEXT = _INFORMATIONAL + b"messages of an earlier test case are left out here"
EARLIER_TEST = exported_pdu("syslog", EARLIER_TEST_TEXT)
TIME_PASSES = exported_pdu("syslog", _INFORMATIONAL + b"the capture went on until now, with other traffic")
