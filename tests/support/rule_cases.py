"""For each rule, a run that breaks it (`fires`) and one that just does not.

Each function takes that flag, and returns the audit. The expected party and clause are the specifications'.
"""

import tcloop
from support.forge import Wire, audit_records, ip_packet, mode_a, mode_b, pcap
from support.forged_events import Radio
from support.nas_frames import EXPORTED_PDU, exported
from support.places import SAMPLES
from support.radio_loop import LoopRun
from tcaudit.model import events
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope

CASES = {}
PACKET, OTHER = ip_packet(bytes(range(32)), number=1), ip_packet(bytes(range(100, 140)), number=2)
LAB_KEYS = {"k": "00112233445566778899aabbccddeeff", "opc": "63bfa50ee6523365ff14c1f45f88737d"}


def case(party, severity="error", clause=None):
    def register(function):
        CASES[function.__name__.replace("_", "-")] = (function, party, severity, clause)
        return function

    return register


def attached(nr=False, **options):
    return Wire(nr).phone().attach(**options)


def closed(message, **options):
    return attached(**options).command(message).wait(0.5)


def ended(phone, **options):
    return phone.wait(1).command("0f82").command("0f86").wire.audit(**options)


def layer_3(*timed):
    """Bare UMTS or GSM messages, from (seconds, hex)."""
    return audit_records(
        [(time, exported("gsm_a_dtap", bytes.fromhex(text))) for time, text in timed], EXPORTED_PDU
    )


@case("ss", clause="TS 36.509 6.1")
def malformed_message(fires):
    return ended(closed("0f800006040000" if fires else "0f800003040000"))


@case("ss", clause="TS 36.509 6.1")
def value_out_of_range(fires):
    return ended(closed(mode_a((1, 12168 if fires else 12160))))


@case("ss", "warning")
def unknown_message(fires):
    return attached().send("0fee01" if fires else "0f8801").wire.audit()


@case("ss", "warning")
def skip_indicator(fires):
    phone = attached()
    return (phone.send("1f86").wait(9).send("0f8801") if fires else phone.command("0f86")).wire.audit()


@case("ue", clause="TS 36.509 6.3")
def wrong_direction(fires):
    phone = closed(mode_a())
    return ended(phone.reply("0f82") if fires else phone)


@case("ss", clause="TS 36.509 5.2")
def unprotected_message(fires):
    phone = attached().send("0f86", kind=0 if fires else 2)
    return (phone.wait(9).send("0f8801") if fires else phone.reply("0f87")).wire.audit()


@case("ue", clause="TS 36.509 5.2")
def integrity_failure(fires):
    return Radio().nas("dl", "0f86").nas("ul", "0f87", mac_correct=not fires).audit()


@case("ue", clause="TS 36.509 5.3.3.3")
def no_response(fires):
    phone = attached().send("0f86").wait(5.1)
    phone.wire.idle_until(phone.now)
    return (phone if fires else phone.reply("0f87")).wire.audit()


@case("ue")
def unsolicited_response(fires):
    phone = attached().command("0fa401", "0fa5000101").reply("0fa5000102")
    return (phone.reply("0f81") if fires else phone).send("0f8801").wire.audit()


@case("ue", clause="TS 34.109 6.1")
def late_response(fires):
    return layer_3((0, "0f44"), (2.6 if fires else 2.4, "0f45"))


@case("ue", "warning")
def bearer_refused(fires):
    return (
        attached(activate="0f8400" if fires else None)
        .dedicated_bearer(6, refuse=True)
        .send("0f8801")
        .wire.audit()
    )


@case("ss", clause="TS 36.509 5.3.2.3")
def activate_after_bearer(fires):
    return attached(nr=True, activate=None, bearer=fires).command("0f8400").wire.audit()


@case("ss", clause="TS 36.509 5.4.2.3")
def close_without_test_mode(fires):
    mode_c, mode_d = "0f8002000000", "0f8003000101"
    return attached(activate=None).command(mode_c if fires else mode_d).command("0f82").wire.audit()


@case("ss", clause="TS 36.509 5.4.2.3")
def close_while_closed(fires):
    phone = closed(mode_a())
    return ended((phone if fires else phone.command("0f82")).command(mode_b(0)))


@case("ss", clause="TS 36.509 5.4.2.3")
def close_without_bearer(fires):
    return ended(closed(mode_b(0), bearer=not fires))


@case("ss", clause="TS 36.509 5.4.2.3")
def too_many_bearers(fires):
    phone = attached()
    for bearer in range(6, 14 if fires else 13):
        phone.dedicated_bearer(bearer)
    return ended(phone.command(mode_a()))


@case("ss", clause="TS 36.509 5.1")
def mode_b_several_pdns(fires):
    return ended((attached().second_pdn() if fires else attached(nr=True).session(2)).command(mode_b(0)))


@case("ss", clause="TS 36.509 5.4.5.3")
def open_without_loop(fires):
    """A mode A loop ends with its DRB; a mode B loop that is armed survives a release."""
    return ended(closed(mode_a() if fires else mode_b(5)).release().wait(2).service_request(paged=True))


@case("ss", clause="TS 36.509 5.3.3.2")
def deactivate_without_test_mode(fires):
    return attached().detach(switch_off=fires).attach(activate=None).command("0f86").wire.audit()


@case("ss")
def counter_without_loop(fires):
    return ended(closed("0f80050100" if fires else "0f8002000000").command("0f89", "0f8a00000000"))


@case("ss", clause="TS 38.509 5.4.3.2")
def beamlock_not_active(fires):
    phone = attached(nr=True, activate=None).command("0fa003")
    if fires:
        phone.reply("0fa3").release().service_request()
    return phone.command("0fa2").wire.audit()


@case("ss", clause="TS 38.509 5.11.3.2")
def power_limit_not_active(fires):
    phone = attached(nr=True, activate=None).command("0fae0804")
    if fires:
        phone.release().service_request()
    return phone.command("0fb0").wire.audit()


@case("ss", "info", clause="TS 36.509 5.4.4.11")
def release_after_expiry(fires):
    phone = closed(mode_b(2)).down(PACKET)
    if fires:
        return ended(
            phone.wait(2).up(PACKET).wait(1).release().wait(1).service_request(paged=True).down(OTHER)
        )
    return ended(phone.wait(1).release().wait(1).service_request().up(PACKET).echo(OTHER))


@case("ss", "info")
def loop_not_exercised(fires):
    phone = closed(mode_b(5)).down(PACKET)
    return ended(phone if fires else phone.wait(5).up(PACKET))


@case("ue", clause="TS 36.509 5.4.3")
def mode_a_size(fires):
    return ended(closed(mode_a((1, 320))).echo(PACKET, PACKET[: 41 if fires else 40]))


@case("ue", clause="TS 36.509 5.4.3")
def mode_a_content(fires):
    return ended(closed(mode_a((1, 512))).echo(PACKET, PACKET + (bytes(4) if fires else PACKET[:4])))


@case("ue", clause="TS 36.509 5.4.3")
def mode_a_bearer(fires):
    phone = attached().dedicated_bearer(6).command(mode_a()).wait(0.5)
    return ended(phone.down(PACKET, 6).wait(0.04).up(PACKET, 5 if fires else 6))


@case("capture", "info")
def bearer_inferred(fires):
    phone = attached().dedicated_bearer(6).command(mode_a((1, 320))).wait(0.5)
    return ended(phone.echo(PACKET, PACKET[:40]), bearer_map=None if fires else "5=1,6=2")


@case("ue", clause="TS 36.509 5.4.4.2")
def mode_b_early(fires):
    return ended(closed(mode_b(10)).down(PACKET).wait(8.95 if fires else 9.05).up(PACKET))


@case("ue", clause="TS 36.509 5.4.4.3")
def mode_b_late(fires):
    return ended(closed(mode_b(10)).down(PACKET).wait(11.3 if fires else 11.03).up(PACKET))


@case("ue", clause="TS 36.509 5.4.4.3")
def mode_b_rearmed(fires):
    phone = closed(mode_b(2)).down(PACKET).wait(2).up(PACKET)
    return ended(phone.wait(1).down(OTHER).wait(2 if fires else 0.4).up(OTHER))


@case("ue", clause="TS 36.509 5.4.4.2")
def mode_b_modified(fires):
    return ended(closed(mode_b(0)).echo(PACKET, PACKET[:8] + bytes([PACKET[8] - fires]) + PACKET[9:]))


@case("ue", clause="TS 36.509 5.4.4.2")
def mode_b_bearer(fires):
    phone = attached().dedicated_bearer(6, port=5001 if fires else 5002).command(mode_b(0)).wait(0.5)
    return ended(phone.echo(PACKET))


@case("ss", clause="TS 36.509 5.4.4.2")
def mode_b_not_ip(fires):
    phone = attached(bearer=False).default_bearer(pdn_type=1 if fires else 5)
    return ended(phone.command(mode_b(0)).wait(0.5).echo(b"\x00 opaque data, and no header"))


@case("ue")
def sdu_missing(fires):
    phone = closed(mode_a()).echo(PACKET).down(OTHER).wait(1 if fires else 0.02)
    return phone.command("0f82").wire.audit()


@case("ue")
def sdu_order(fires):
    """In mode B, order holds for each uplink bearer."""
    second = ip_packet(b"second", port=5001 if fires else 6006)
    phone = attached().dedicated_bearer(6).command(mode_b(1)).wait(0.5).down(PACKET).down(second).wait(1)
    return ended(phone.up(second, 5 if fires else 6).up(PACKET))


@case("ue", clause="TS 36.509 5.4.2.1")
def sdu_unexpected(fires):
    phone = closed(mode_a()).echo(PACKET)
    return ended(phone.up(PACKET) if fires else phone.echo(PACKET))


@case("capture", "info")
def buffer_exceeded(fires):
    phone, packets = closed(mode_b(3)), [ip_packet(bytes([index]) * 972) for index in range(61)]
    for packet in packets:
        phone.down(packet)
    phone.wait(3)
    for packet in packets[: 60 if fires else 61]:
        phone.up(packet)
    return ended(phone)


@case("ue")
def uplink_while_open(fires):
    return attached().echo(PACKET, PACKET if fires else ip_packet(b"discover", port=67)).wire.audit()


def control_plane(close, *timed):
    """User data in ESM DATA TRANSPORT, from (seconds to wait, is downlink, octets, EPS bearer)."""
    phone = closed(close)
    for seconds, downlink, data, bearer in timed:
        phone.wait(seconds).nas(downlink, f"{bearer:x}200eb{len(data):04x}{data.hex()}")
    return phone.wait(2)


@case("ue", clause="TS 36.523-1 23.1.1")
def control_plane_content(fires):
    copies = [(0.1, False, b"abc", 5), (0.1, False, b"abd" if fires else b"abc", 5)]
    return ended(control_plane("0f80060200", (0, True, b"abc", 5), *copies))


@case("ue", clause="TS 36.523-1 23.1.1")
def control_plane_bearer(fires):
    return ended(control_plane("0f80060100", (0, True, b"abc", 5), (0.1, False, b"abc", 6 if fires else 5)))


@case("ue", clause="TS 36.523-1 23.1.1")
def control_plane_early(fires):
    return ended(control_plane("0f8006010a", (0, True, b"abc", 5), (8.3 if fires else 8.6, False, b"abc", 5)))


@case("ue", "warning")
def counter_layout(fires):
    """One entry in CLOSE, so two counts."""
    counts = "04" + "00" * 4 if fires else "08" + "00" * 8
    return ended(closed("0f8004020007").command("0f8c", f"0f8d01{counts}02{counts}"))


@case("capture", "warning")
def access_unknown(fires):
    phone = closed(mode_b(2)).down(PACKET).wait(1).release().wait(5 if fires else 1)
    return ended(phone.service_request().up(PACKET))


@case("ue", clause="TS 24.301 5.6.1.6")
def access_while_forbidden(fires):
    """T3346 is 10 s."""
    phone = closed(mode_b(2)).down(PACKET).wait(1).release().wait(1).service_request(bearers=False)
    phone.send("074e165f0105").release().wait(8 if fires else 9.1)
    return ended(phone.service_request().up(PACKET))


@case("capture", "warning")
def not_delivered(fires):
    radio = Radio().nas("dl", "0f86").exempt(ExemptionKind.REFUSED, 0, back=0.02)
    return (radio.wait(9).nas("dl", "0f8801") if fires else radio.nas("ul", "0f87")).audit()


@case("ue")
def counter_decreased(fires):
    phone = closed("0f8002000001").command("0f89", "0f8a00000009").release().service_request()
    return ended(phone.command("0f89", "0f8a00000008" if fires else "0f8a00000009"))


def _counted(reported):
    radio = Radio().command("0f8002000001")
    for channel in [1, 2] * 10:
        radio.add(events.MulticastSdu, channel, False)
    return radio.command("0f89", f"0f8a{reported:08x}").audit()


@case("ue")
def counter_exceeds_sent(fires):
    return _counted(11 if fires else 10)


@case("ue", "info")
def counter_ratio(fires):
    return _counted(9) if fires else Radio().command("0f8002000001").command("0f89", "0f8a00000009").audit()


@case("ue", "warning")
def sidelink_payload(fires):
    return Radio().command("0f80040101").add(events.SidelinkSdu, bytes(39 if fires else 40)).audit()


@case("capture", "warning")
def no_test_control(fires):
    return attached(activate=None if fires else "0f8400").wire.audit()


@case("capture", "warning")
def ciphered(fires):
    return tcloop.audit(SAMPLES / "nr-b-nea2-pass.wire.pcap", **({} if fires else LAB_KEYS))


@case("capture", "warning")
def key_mismatch(fires):
    return tcloop.audit(
        SAMPLES / "lte-a-eea1-pass.wire.pcap", **(LAB_KEYS | {"k": "ff" * 16} if fires else LAB_KEYS)
    )


@case("capture", "warning")
def capture_truncated(fires, tmp_path):
    whole = pcap(attached().wire.records(), 1)
    (tmp_path / "run.pcap").write_bytes(whole[:-1] if fires else whole)
    return tcloop.audit(tmp_path / "run.pcap")


@case("capture", "warning")
def capture_gap(fires):
    """The recorder loses an EMM STATUS."""
    phone = closed(mode_a()).reply("0760c0ffee").wait(0.1).command("0f82")
    records = phone.wire.records()
    return audit_records([one for one in records if not (fires and bytes.fromhex("0760c0ffee") in one[1])])


@case("capture", "warning")
def capture_ends_early(fires):
    phone = attached().send("0f86")
    phone.wire.idle_until(phone.now + 4.9)
    return (phone if fires else phone.wait(0.1).reply("0f87")).wire.audit()


@case("capture", "warning")
def clock_jump(fires):
    return attached().wait(301 if fires else 298).command("0f86").wire.audit()


@case("capture", "warning")
def header_compression(fires):
    radio = Radio()
    radio.bearers(radio.drb(1))
    for step in ("compressed", "close") if not fires else ("close", "compressed"):
        if step == "close":
            radio.command(mode_a())
        else:
            radio.gap(GapKind.COMPRESSED, Scope.DL_DATA, holds="sdu")
    return radio.command("0f82").audit()


@case("ue", clause="TS 36.323 5.4")
def discard_timer_ignored(fires):
    return (
        LoopRun.closed(discardTimer="ms500").at(500).dl(PACKET).at(1200 if fires else 990).ul(PACKET).audit()
    )


@case("ue", clause="TS 37.324 5.2.1")
def sdap_wrong_drb(fires):
    return LoopRun.with_sdap().at(500).dl(PACKET, 2).at(520).ul(PACKET, 2 if fires else 1).audit()


@case("ue", "warning", clause="TS 37.324 5.3")
def sdap_end_marker_missing(fires):
    loop = LoopRun.with_sdap().at(500).move_flow(1, 1, 2)
    return (loop if fires else loop.end_marker(1)).at(600).dl(PACKET).at(620).ul(PACKET, 2).audit()
