"""Uplink filters, and from when they hold."""

import pytest

from support.nas_runs import NasRun
from tcaudit.model.events import Sessions
from tcaudit.model.exemptions import ExemptionKind

# TS 24.301 8.3 with TFTs of TS 24.008 10.5.6.12: a default bearer, and a dedicated one for remote port 5001.
DEFAULT, DEDICATED = "5201c1 0109 020161 0501c0000202", "6200c5 05 0101 07 21 31 0a 03 501389"
ADD_UDP, DELETE_PORT = "6200c9 5b0101 36 06 61 22 0b 02 3011", "6200c9 36 02 a1 01"
PORT, UDP_ONLY = ((0x50, b"\x13\x89"),), ((0x30, b"\x11"),)
# TS 24.501 8.3 and 9.11.4.13: a session whose default rule matches all.
SESSION, ALL = "2e0101c2 11 0009 01 0006 31 31 01 01 ff 01", (255, ((0x01, b""),), 1)
NEW_RULE = "2e0100cb 2a06010001010001 81 7a 000b 02 0008 21 31 03 501389 0a 02"


def filters(run):
    """For each session, its uplink filters as (precedence, components, flow)."""
    return {
        session.id: session.filters
        and [(one.precedence, one.components, one.flow) for one in session.filters]
        for session in run.events(Sessions)[-1].sessions
    }


def with_two_bearers():
    return NasRun().down(DEFAULT).down(DEDICATED).up("6200c6")


@pytest.mark.parametrize(
    ("change", "answer", "expected"),
    [
        (ADD_UDP, "6200ca", [(10, PORT, None), (11, UDP_ONLY, None)]),
        (DELETE_PORT, "6200ca", ()),
        (DELETE_PORT, "6200cb 1a", [(10, PORT, None)]),
        (DELETE_PORT, "0f81", None),
        ("6200c9 36 09 a1", "6200ca", None),
    ],
    ids=["added", "deleted", "rejected", "never answered", "cut short"],
)
def test_a_tft_holds_from_the_accept(change, answer, expected):
    run = with_two_bearers().down(change)
    assert filters(run) == {5: (), 6: [(10, PORT, None)]}
    assert filters(run.up(answer)) == {5: (), 6: expected}
    assert [span[:2] for span in run.spans(ExemptionKind.ROUTE)] == [(0.2, 0.3), (0.4, 0.5)]


UPDATE = "0748 00 0b f6 00f110 0001 01 00000001"


@pytest.mark.parametrize(
    ("way", "message", "kept"),
    [
        ("ul", UPDATE, True),
        ("ul", f"{UPDATE} 57 02 6000", True),
        ("ul", f"{UPDATE} 57 02 2000", False),
        ("ul", f"{UPDATE} 19 000001", False),
        ("dl", "0749 00 57 02 2000", False),
        ("dl", "074e 16", True),
        ("dl", "074e 0a", False),
    ],
    ids=["update", "both active", "UE drops 6", "from UTRA", "network drops 6", "congestion", "detached"],
)
def test_filters_outlive_only_what_keeps_every_bearer(way, message, kept):
    """TS 24.301 5.5.3.2.2, 5.6.1.5 and 9.9.2.1."""
    run = with_two_bearers().protected(way, message)
    assert filters(run) == ({5: (), 6: [(10, PORT, None)]} if kept else {})


def test_a_change_of_qos_alone_leaves_the_route_certain():
    assert len(with_two_bearers().down("6200c9 5b0101").spans(ExemptionKind.ROUTE)) == 1


@pytest.mark.parametrize(("last", "expected"), [("6200c7 1a", {5: ()}), ("5200cd 24", {})])
def test_bearers_that_go(last, expected):
    run = NasRun().down(DEFAULT).down(DEDICATED).protected("ul" if "c7" in last else "dl", last)
    assert filters(run) == expected
    assert run.spans(ExemptionKind.ROUTE)[0][:2] == (0.2, 0.3)


@pytest.mark.parametrize(
    ("change", "answer", "expected"),
    [
        ("2e0100cb 7a 000a 02 0007 81 32 02 3011 0b 02", "2e0100cc", [ALL, (11, UDP_ONLY, 2)]),
        ("2e0100cb 7a 0004 02 0001 40", "2e0100cc", [ALL]),
        ("2e0100cb 7a 0004 02 0001 40", "2e0100cd 1a", [ALL, (10, PORT, 2)]),
    ],
    ids=["filters replaced", "rule deleted", "rejected"],
)
def test_qos_rules_hold_from_the_complete(change, answer, expected):
    run = NasRun().down(SESSION).down(NEW_RULE)
    assert filters(run) == {1: [ALL]}
    assert filters(run.up("2e0100cc").down(change).up(answer)) == {1: expected}
    assert filters(run.down("2e0100d3 24")) == {}


@pytest.mark.parametrize(("response", "first"), [("7200c6", ()), ("7200c7 1a", [(10, PORT, None)])])
def test_a_new_filter_deletes_another_bearers_of_equal_precedence(response, first):
    """TS 24.301 6.4.2.4."""
    run = with_two_bearers().down("7200c5 05 0101 06 21 31 0a 02 3011").up(response)
    assert filters(run)[6] == first


def test_a_new_qos_rule_deletes_one_of_equal_precedence():
    """TS 24.501 6.3.2.4."""
    run = NasRun().down(SESSION).down(NEW_RULE).up("2e0100cc")
    run.down("2e0100cb 7a 000a 03 0007 21 31 02 3011 0a 03").up("2e0100cc")
    assert filters(run) == {1: [ALL, (10, UDP_ONLY, 3)]}
