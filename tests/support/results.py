"""Results for the reports' tests: of the samples, of forged runs, and one that is as large as any can be."""

from dataclasses import replace
from functools import cache

import tcloop
from support.forge import Wire
from support.places import SAMPLES
from tcaudit.model.result import CaptureResult, Finding, Loop, SduPair, Seen, Span, Step, Timer

LAB_KEYS = {"k": "00112233445566778899aabbccddeeff", "opc": "63bfa50ee6523365ff14c1f45f88737d"}
LAB_KEY_OPTIONS = ("--k", LAB_KEYS["k"], "--opc", LAB_KEYS["opc"])


@cache
def sample(name):
    return tcloop.audit(SAMPLES / f"{name}.pcap")


def forged(script):
    """`script` gets an attached UE in test mode."""
    wire = Wire()
    phone = wire.phone().attach()
    script(phone)
    wire.idle_until(phone.now + 30)
    return wire.audit()


def signal(frame, time, direction, text, weight="routine", ue="UE 1", layer="RRC"):
    place = {"frame": frame, "time": time, "ue": ue, "paging": text == "Paging"}
    return Step(kind="signal", layer=layer, direction=direction, text=text, weight=weight, **place)


def refused():
    """Built by hand: a reject's wait time excuses one SDU, and a later one never comes back."""

    def step(kind, frame, time, direction, text, **rest):
        return Step(kind=kind, frame=frame, time=time, ue="UE 1", direction=direction, text=text, **rest)

    steps = (
        signal(1, 0.1, "ul", "Attach request", layer="NAS"),
        signal(2, 0.2, "dl", "Authentication request", layer="NAS"),
        signal(3, 0.3, "ul", "Authentication response", layer="NAS"),
        step("message", 10, 1.0, "dl", "CLOSE UE TEST LOOP, mode B, delay 2 s"),
        step("message", 11, 1.1, "ul", "CLOSE UE TEST LOOP COMPLETE"),
        step("sdus", 12, 2.0, "dl", "1 DL SDU", dl_sdus=1),
        step("event", 13, 2.5, None, "connection released"),
        signal(14, 6.9, "dl", "Paging", ue=""),
        signal(15, 7.0, "ul", "RRCConnectionRequest, mt-Access"),
        signal(16, 7.1, "dl", "RRCConnectionReject, wait time 3 s", "failure"),
        signal(17, 8.0, "dl", "Paging", ue=""),
        step("event", 20, 11.0, None, "connection request"),
        step("sdus", 25, 12.0, "dl", "1 DL SDU", dl_sdus=1),
        step("message", 30, 20.0, "dl", "OPEN UE TEST LOOP"),
        step("message", 31, 20.1, "ul", "OPEN UE TEST LOOP COMPLETE"),
    )
    wait = "an RRC reject's wait time of 3 s"
    down = {"bearer": "DRB 1", "dl_size": 40}
    loop = Loop(
        ue="UE 1",
        mode="B",
        close_frame=10,
        close_time=1.0,
        end_frame=30,
        end_time=20.0,
        outcome="fail",
        dl_sdus=2,
        delay_s=2,
        measured_delay_s=5.0,
        not_owed={wait: 1},
        timer=Timer(
            start_frame=12,
            start_time=2.0,
            earliest_s=1.8,
            latest_s=2.2,
            round_trip_s=0.1,
            clock="the modem's clock",
        ),
        samples=(
            SduPair(outcome="excused", dl_frame=12, dl_time=2.0, reason=wait, reason_frame=16, **down),
            SduPair(outcome="missing", dl_frame=25, dl_time=12.0, **down),
        ),
    )
    error = Finding(
        rule="sdu-missing",
        severity="error",
        party="ue",
        frame=25,
        ue="UE 1",
        check="loopback",
        evidence="absent",
        last_good_frame=12,
        related_frames=(10,),
        message="An SDU did not come back. The UE was connected.",
        cause="it had its bearer and sent nothing",
        ruled_out=("barring", "a handover"),
        not_ruled_out=("a loss by the recorder",),
    )
    return CaptureResult(
        path="refused.pcap",
        verdict="fail",
        checks={"procedure": "pass", "loopback": "fail"},
        summary="An SDU did not come back (frame 25, UE at fault).",
        seen=Seen(frames=31, ues=1, sdus=2),
        loops=(loop,),
        findings=(error,),
        steps=steps,
        spans=(
            Span(kind="exemption", ue="UE 1", frame=16, start=7.1, end=10.1, text=wait),
            Span(kind="capture-gap", ue=None, frame=20, start=10.5, end=11.5, text="2 packets were dropped"),
            Span(kind="exemption", ue="UE 2", frame=21, start=11.0, end=None, text="another UE's handover"),
        ),
    )


def crowded(ues):
    """20,000 steps and 5,000 loops. Only the last UE errs, in the middle of its run."""
    base = sample("lte-b-pass.wire")
    steps = [
        Step(kind="message", frame=at + 1, time=at, ue=f"UE {at % ues + 1}", text=f"STEP {at + 1}.")
        for at in range(20_000)
    ]
    error = Finding(
        rule="no-response", severity="error", party="ue", frame=10_000, ue=f"UE {ues}", message="Silence."
    )
    loops = [replace(base.loops[0], close_frame=at + 1) for at in range(5_000)]
    loops[4_000] = replace(loops[4_000], outcome="fail")
    return replace(base, verdict="fail", steps=tuple(steps), findings=(error,), loops=tuple(loops))
