"""Events in any order, as a damaged capture may give them, always end in a verdict that has its reason."""

import random

import pytest

from support.forge import ip_packet, mode_a, mode_b
from support.forged_events import Radio
from tcaudit.model import events
from tcaudit.model.events import PacketFilter, Session
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.report.html.page import render_html
from tcaudit.report.json_report import render_json

COMMANDS = [
    *(
        mode_a(),
        mode_a((1, 320), (2, 0)),
        mode_a((3, 8, True)),
        mode_b(0),
        mode_b(1),
        "0f80060201",
        "0f80078000",
        "0f8008",
        "0f8002000001",
        "0f80040101",
    ),
    *(
        "0f8000",
        "0f8009",
        "0f82",
        "0f8400",
        "0f86",
        "0f89",
        "0f8c",
        "0fa003",
        "0fa2",
        "0fa401",
        "1f82",
        "0f",
        "0fee",
    ),
    *("0f44", "0f46", "0f40000300f405", "0f4003", "0f400200", "0f42", "0f49", "0f0000", "0f06"),
]
REPLIES = [
    "0f81",
    "0f83",
    "0f85",
    "0f87",
    "0f8a00000005",
    "0f8a00",
    "0fa3",
    "0f41",
    "0f43",
    "0f4a00000001",
    "0f01",
]
SDUS = [
    b"\1",
    b"\x81\x45",
    bytes(40),
    ip_packet(b"a"),
    ip_packet(b"a")[:40],
    ip_packet(bytes(900)),
    ip_packet(b"", port=67),
]


def step(radio, bearers, chance):
    pick, flag = chance.choice, chance.random() < 0.5
    bearer, sdu, since = pick(bearers), pick(SDUS), chance.randrange(len(radio.events))
    sessions = tuple(
        Session(5 + n, not n, filters=pick([None, (), (PacketFilter(1, ((0x30, b"\6"),), 1),)]))
        for n in range(since % 3)
    )
    actions = [
        *[lambda: radio.command(pick(COMMANDS[:10]))] * 2,
        *[lambda: radio.sdu(bearer, flag, sdu), lambda: radio.echo(bearer, sdu, sdu)] * 6,
        lambda: radio.command("0f82"),
        lambda: radio.nas("dl", pick(COMMANDS)),
        lambda: radio.nas(pick(["ul", None]), pick(REPLIES)),
        lambda: radio.swap_frames(max(since, len(radio.events) - 8), -1),
        lambda: radio.wait(pick([0.3, 1, 6, -2])),
        lambda: radio.add(events.Bearers, tuple(chance.sample(bearers, since % 4)), flag),
        lambda: radio.add(events.Sessions, sessions, flag),
        lambda: radio.add(pick([events.Attach, events.Detach, events.Connected]), flag),
        lambda: radio.add(events.Released, pick(list(events.Leaving))),
        lambda: radio.add(*pick([(events.MulticastSdu, 1, flag), (events.SidelinkSdu, sdu)])),
        lambda: radio.add(events.ControlPlaneData, flag, pick(["esm", "sms", "rlc"]), sdu, 5),
        lambda: radio.add(events.DroppedSdu, bearer, pick([None, sdu]), "dropped"),
        lambda: radio.exempt(pick(list(ExemptionKind)), pick([None, 0, 2]), pick([0, 3])),
        lambda: radio.lift(pick([*ExemptionKind, *GapKind])),
        lambda: radio.gap(
            pick(list(GapKind)),
            pick([*Scope, Scope.TRAFFIC]),
            anybody=flag,
            since=pick([None, since]),
            count=pick([None, 1]),
            lasting=since % 5 == 0,
            certain=since % 3 > 0,
        ),
    ]
    pick(actions)()


@pytest.mark.parametrize("batch", range(4))
def test_every_run_ends_in_a_reasoned_verdict(batch):
    for seed in range(batch, 1200, 4):
        chance = random.Random(seed)
        radio = Radio(chance.choice(["eps", "5gs", "legacy"]))
        tunnel = events.Bearer(radio.ue, "flow", False, 5, flows=frozenset({1}))
        bearers = [radio.drb(1), radio.drb(2, sdap_up=True, sdap_down=True, nr=None), tunnel]
        radio.bearers(*bearers)
        for _ in range(chance.randrange(60)):
            step(radio, bearers, chance)
        result = radio.audit(ue_buffer=chance.choice([1, 1000, 60_000]))
        reasons = [
            "fail" if one.severity == "error" else "inconclusive"
            for one in result.findings
            if one.severity == "error" or one.inconclusive
        ]
        assert result.verdict == next(iter(reasons), "pass"), seed
        assert result.verdict != "pass" or "inconclusive" not in [loop.outcome for loop in result.loops], seed
        assert result.verdict in render_json([result])
        assert seed % 25 or result.verdict in render_html([result]).lower()
