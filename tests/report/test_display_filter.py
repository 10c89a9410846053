"""TCLOOP_WIRESHARK=3.4 and so on runs these against other releases."""

import pytest

from support.places import SAMPLES
from support.tshark import tshark_fields
from tcaudit.model.result.display_filter import display_filter


@pytest.mark.parametrize("frames", [[22, 15, 17, 16, 15], [1, 3, 5, 6, 12, 20, 33, 44, 64]])
def test_tshark_selects_just_these_frames(frames):
    text = display_filter(frames)
    rows = tshark_fields(SAMPLES / "lte-a-pass.wire.pcap", ["frame.number"], "-Y", text, plugin=None)
    assert [int(row["frame.number"][0]) for row in rows] == sorted(set(frames))


def test_no_frame_is_no_filter():
    assert display_filter([]) == ""
