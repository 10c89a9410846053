"""Little is kept of UEs without test control. The counts stay, and such a UE can still be tested later."""

import gc

import pytest

from support.captures import MS, SECOND, Record, audit, pcap, sample
from support.forge import Wire, ip_packet, mode_b
from support.wire_forms import errors
from tcaudit.model import limits
from tcaudit.protocols.nas.sm.sessions import SessionTable
from tcaudit.run.stages import Stages
from tcaudit.tracking.ue.state import UeState

FOLLOWED, CROWD = 3, 12


@pytest.fixture(autouse=True)
def _follow_few(monkeypatch):
    monkeypatch.setattr(limits, "UNTESTED_UES_FOLLOWED", FOLLOWED)


def crowd(wire, start):
    """Each attaches, and all exchange a packet once the last is there."""
    phones = [wire.phone(start + index / 10).attach(activate=None) for index in range(CROWD)]
    for phone in phones:
        phone.wait(2).echo(ip_packet(b"of its own"))


def loop(phone, *, faulty):
    phone.command(mode_b(0)).wait(1).echo(ip_packet(b"first")).down(ip_packet(b"second")).wait(0.05)
    if not faulty:
        phone.up(ip_packet(b"second"))
    phone.echo(ip_packet(b"third")).wait(1).command("0f82")


@pytest.mark.parametrize("nr", [False, True])
@pytest.mark.parametrize("faulty", [False, True])
@pytest.mark.parametrize("crowd_comes", ["before test mode", "in test mode"])
def test_a_crowd_changes_no_verdict_and_no_count(crowd_comes, faulty, nr):
    wire = Wire(nr)
    phone = wire.phone().attach(activate="0f8401" if crowd_comes == "in test mode" else None, bearer=False)
    crowd(wire, phone.now)
    phone.wait(10)
    if crowd_comes == "before test mode":
        phone.command("0f8401")
    phone.default_bearer()
    loop(phone.wait(1), faulty=faulty)
    result = wire.audit()
    assert (errors(result) or result.verdict) == (["sdu-missing"] if faulty else "pass")
    assert (result.seen.ues, len(result.identities)) == (CROWD + 1, CROWD + 1)
    assert result.seen.sdus == 2 * CROWD + 6 - faulty


def test_a_dormant_ue_is_still_known_not_to_be_in_test_mode():
    wire = Wire()
    phone = wire.phone().attach(activate=None)
    crowd(wire, phone.now)
    phone.wait(10).send(mode_b(0))
    assert errors(wire.audit()) == ["close-without-test-mode"]


def test_only_the_latest_ues_are_followed_in_full(monkeypatch):
    def alive():
        return [sum(type(one) is kind for one in gc.get_objects()) for kind in (UeState, SessionTable)]

    def count_and_conclude(*arguments):
        during.extend(alive())
        return conclude(*arguments)

    gc.collect()
    wire, during, conclude, before = Wire(), [], Stages.conclude, alive()
    crowd(wire, 0)
    monkeypatch.setattr(Stages, "conclude", count_and_conclude)
    gc.disable()  # the others must be freed without the collector
    try:
        wire.audit()
    finally:
        gc.enable()
    assert during == [before[0] + FOLLOWED + 1, before[1] + FOLLOWED]  # one state is for the signals of no UE


def test_a_radio_connection_that_made_room_goes_on_as_the_same_ue():
    """Each UE's connection is set up, and its authentication comes only after all the others."""
    link_type, records = sample("lte-a-pass.enb_mac")

    def of_each_ue(some, start):
        for index in range(CROWD):
            rnti = (0x100 + index).to_bytes(2)
            for place, (_, frame, _) in enumerate(some):
                yield Record(start + index * 100 * MS + place * MS, frame[:19] + rnti + frame[21:])

    frames = [*of_each_ue(records[1:4], SECOND), *of_each_ue(records[4:6], 3 * SECOND)]
    seen = audit(pcap(link_type, frames)).seen
    assert (seen.ues, seen.nas_messages) == (CROWD, 2 * CROWD)
