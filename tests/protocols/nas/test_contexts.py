"""Security contexts across a rejected command and a change of system, and the UE that stays the same."""

import hmac
from dataclasses import dataclass, field

import pytest

from support.nas_runs import NasRun, octets
from tcaudit.crypto import kdf
from tcaudit.crypto.algorithms import Cipher, integrity_tag
from tcaudit.crypto.keyring import Keyring, SessionKeys
from tcaudit.model.events import ControlPlaneData, NasMessage, SameUe
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope

K_ASME, K_AMF = bytes(range(32)), bytes(range(32, 64))
FIVEG_GUTI, MAPPED_GUTI = "000b f2 00f110 010040 12345678", "0b f6 00f110 0100 40 12345678"
UPDATE, REGISTRATION = f"0748 00 {MAPPED_GUTI}", f"7e0041 02 {FIVEG_GUTI}"


def derived(key, text):
    """The input of the KDF, octet by octet from TS 33.501 A.14 and A.15."""
    return hmac.digest(key, octets(text), "sha256")


@dataclass
class Context:
    run: NasRun
    root: bytes
    nr: bool
    ciphering: int = 2
    integrity: int = 2
    counts: dict = field(default_factory=lambda: {"dl": 0, "ul": 0})

    def cipher(self, direction, plain):
        key = kdf.algorithm_key(self.root, kdf.KeyUse.NAS_ENC, self.ciphering, self.nr)
        return Cipher(self.ciphering, key, self.nr, direction == "dl").apply(self.counts[direction], plain)

    def send(self, direction, text, kind=2, lost=False, spoiled=False):
        plain, count = octets(text), self.counts[direction]
        body = bytes([count % 256]) + (self.cipher(direction, plain) if kind in (2, 4) else plain)
        key = kdf.algorithm_key(self.root, kdf.KeyUse.NAS_INT, self.integrity, self.nr)
        mac = integrity_tag(self.integrity, key, count + spoiled, self.nr, direction == "dl", body)
        self.counts[direction] += 1
        if not lost:
            in_5gs = self.nr and plain[0] != 7
            self.run.send(direction, (bytes([0x7E, kind]) if in_5gs else bytes([kind << 4 | 7])) + mac + body)
        return self

    def command(self, more=""):
        start = "7e005d" if self.nr else "075d"
        return self.send("dl", f"{start} {self.ciphering}{self.integrity} 00 02e0e0 {more}", kind=3)

    def start(self, more=""):
        return self.command(more).send("ul", "7e005e" if self.nr else "075e", kind=4)

    def exchange(self, spoiled=False):
        return self.send("dl", "0f86").send("ul", "0f87", spoiled=spoiled)


def run_with(**keys):
    return NasRun(Keyring(sessions=(SessionKeys(**keys),)))


def in_5gs(more=""):
    context = Context(run_with(k_amf=K_AMF), K_AMF, nr=True).start(more)
    return context.send("dl", f"7e0042 0101 77 {FIVEG_GUTI}").send("ul", "7e0043")


def in_eps(run=None, ciphering=2):
    context = Context(run or run_with(k_asme=K_ASME), K_ASME, False, ciphering).start()
    return context.send("dl", f"0750 {MAPPED_GUTI}").send("ul", "0751")


def control(run):
    return [(one.payload.hex(), one.mac_correct) for one in run.events(NasMessage) if one.payload[0] == 0x0F]


def assert_followed(run):
    assert control(run) == [("0f86", True), ("0f87", True)]
    assert len({one.ue for one in run.events(NasMessage)}) == 1
    assert not run.events(CaptureGap)


@pytest.mark.parametrize("lost", [False, True], ids=["seen", "lost"])
def test_after_a_reject_the_earlier_context_stays(lost):
    old = in_eps()
    Context(old.run, K_ASME, False, 0, 1, old.counts).command()
    old.send("ul", "075f 17", lost=lost).exchange()
    assert control(old.run) == [("0f86", True), ("0f87", True)]
    assert [gap.kind for gap in old.run.events(CaptureGap)] == [GapKind.LOST] * lost


def test_without_keys_a_rejected_cipher_hides_nothing():
    old = in_eps(NasRun(), ciphering=0)
    Context(old.run, K_ASME, False, 2, 2, old.counts).command()
    old.send("ul", "075f 17").exchange()
    assert (control(old.run), old.run.events(CaptureGap)) == ([("0f86", None), ("0f87", None)], [])


@pytest.mark.parametrize("announced", ["5711", ""], ids=["algorithms announced", "algorithms found"])
@pytest.mark.parametrize("spoiled", [False, True])
def test_from_5gs_to_eps_in_idle_mode(announced, spoiled):
    old = in_5gs(announced)
    old.run.release().connect()
    old.send("ul", UPDATE, kind=1)
    new = Context(old.run, derived(K_AMF, "73 00000002 0004"), False, 1, 1, old.counts)
    new.send("dl", "0749 00").send("ul", "074a").exchange(spoiled)
    if spoiled:
        assert control(old.run) == [("0f86", True), ("0f87", False)]
    else:
        assert_followed(old.run)


def test_from_5gs_to_eps_by_handover():
    old = in_5gs("5722")
    run = old.run.connect(from_start=False)
    nameless = run.layer.directory.context_of(run.connection).ue  # its bearers come before any NAS
    old.counts["dl"] += 1
    new = Context(run, derived(K_AMF, "74 00000002 0004"), False, counts=old.counts)
    new.send("ul", UPDATE, kind=1).send("dl", "0749 00").exchange()
    assert_followed(run)
    assert [(one.ue, one.other) for one in run.events(SameUe)] == [(nameless, run.events(NasMessage)[0].ue)]


def test_from_eps_to_5gs_in_idle_mode():
    run = in_eps().run.release().connect().send("ul", octets(REGISTRATION))
    Context(run, derived(K_ASME, "75 00000002 0004"), nr=True).start().exchange()
    assert_followed(run)


def test_from_eps_to_5gs_by_handover():
    run = in_eps().run.connect(from_start=False)
    next_hop = kdf.next_hop(K_ASME, kdf.k_enb(K_ASME, 0), nr=False)
    new = Context(run, derived(K_ASME, f"76 {next_hop.hex()} 0020"), nr=True, counts={"dl": 1, "ul": 0})
    new.send("ul", REGISTRATION, kind=1).send("dl", "7e0042 0101").exchange()
    assert_followed(run)


def test_back_in_5gs_the_native_context_and_name_serve_again():
    native = in_5gs("5722")
    run = native.run.release().connect()
    native.send("ul", UPDATE, kind=1)
    mapped = Context(run, derived(K_AMF, "73 00000002 0004"), False, counts=dict(native.counts))
    mapped.send("dl", "0749 00 50 0b f6 00f110 0001 01 0000abcd").send("ul", "074a")
    run.release().connect()
    native.send("ul", REGISTRATION, kind=1).send("dl", "7e0042 0101").exchange()
    assert_followed(run)


def test_an_attach_with_a_mapped_guti_before_the_old_system_lets_go():
    run = in_5gs().run.connect().send("ul", octets(f"0741 01 {MAPPED_GUTI} 02e0e0 0004 0201d012"))
    assert len({one.ue for one in run.events(NasMessage)}) == 1


@pytest.mark.parametrize("has_key", [True, False])
@pytest.mark.parametrize("form", ["ESM message", "small data", "elements", "whole message"])
def test_only_the_container_of_a_request_for_service_is_ciphered(form, has_key):
    nr, start, value = {
        "ESM message": (False, "074d 00 78 0008", "5200eb 0003 c0ffee"),
        "small data": (True, "7e004f 00 6f 04", "05 c0ffee"),
        "elements": (True, "7e004f 00 71 000a", "6f04 05 c0ffee 5002 2000"),
        "whole message": (True, "7e004f 00 71 000a", "7e004f 00 6f04 05 c0ffee"),
    }[form]
    run = run_with(k_asme=K_ASME, k_amf=K_AMF) if has_key else NasRun()
    context = Context(run, K_AMF if nr else K_ASME, nr).command()
    run.tap.events.clear()
    context.send("ul", start + context.cipher("ul", octets(value)).hex(), kind=1 if nr else 5)
    assert [one.data.hex() for one in run.events(ControlPlaneData)] == ["c0ffee"] * has_key
    gaps = [(gap.kind, gap.hides) for gap in run.events(CaptureGap)]
    assert gaps == [(GapKind.CIPHERED, Scope.UL_DATA)] * (not has_key)


@pytest.mark.parametrize("has_key", [True, False])
def test_emm_transport_is_ciphered_from_its_seventh_octet(has_key):
    """TS 24.301 4.4.5 and 9.9.3.74: the first octet says user data of EPS bearer 6."""
    run = run_with(k_asme=K_ASME) if has_key else NasRun()
    context = Context(run, K_ASME, False).command()
    run.tap.events.clear()
    context.send("ul", context.cipher("ul", octets("02 c0ffee")).hex(), kind=11)
    assert [(one.data.hex(), one.session) for one in run.events(ControlPlaneData)] == [
        ("c0ffee", 6)
    ] * has_key
    assert [gap.kind for gap in run.events(CaptureGap)] == [GapKind.CIPHERED] * (not has_key)
