"""The air interface: the recorded MAC logs in other framings, and recorded runs over a forged radio."""

from dataclasses import dataclass, replace

import pytest

from support.air_dress import DRB, EARFCN, NR_ARFCN, NR_DRB, PCI, SRB, Drb, Radio, lte_rlc_header, script_of
from support.captures import (
    LAB_KEY,
    MS,
    RUNS,
    SECOND,
    Record,
    assert_recorded,
    audit,
    pcap,
    rules,
    sample,
    snapped,
    wireshark_reads,
    words,
)
from support.nas_frames import exported
from support.tshark import SRSRAN_OPTIONS
from support.wire_dress import CORE, STATION, UDP, ethernet, ipv4, udp
from tcaudit.crypto import aka, kdf
from tcaudit.crypto.keyring import Subscriber

LTE, NR, LTE_B, NR_B = "lte-a-pass.wire", "nr-a-pass.wire", "lte-b-pass.wire", "nr-b-nea2-pass.wire"
HEURISTICS = [
    word
    for name in ("rlc_lte", "rlc_nr", "pdcp_lte", "pdcp_nr")
    for word in ("--enable-heuristic", f"{name}_udp")
]
FROM_RRC = [
    word
    for system in ("lte", "nr")
    for word in ("-o", f"mac-{system}.lcid_to_drb_mapping_source:From configuration protocol")
]
FROM_RRC += [
    word for way in ("ul", "dl") for word in ("-o", f"rlc-nr.call_pdcp_for_{way}_drb:Use signalled value")
]
BOTH = pytest.mark.parametrize(("name", "drb"), [(LTE, Drb()), (NR, NR_DRB)], ids=["lte", "nr"])
CIPHERINGS = pytest.mark.parametrize("ciphering", [0, 2])


def sdu_steps(name):
    return [index for index, step in enumerate(script_of(name)) if step.kind == "sdu"]


@pytest.mark.parametrize(
    "framing", ["udp", "framed", "exported-framed", "exported-udp", "exported-heuristic"]
)
@pytest.mark.parametrize(
    "name", ["lte-b-idle-pass.ue_mac", "lte-a-eea2-pass.enb_mac", "nr-b-pass.enb_mac_nr"]
)
def test_framings_of_a_mac_log(name, framing):
    magic = "mac-nr" if name.endswith("nr") else "mac-lte"
    link_type, dress = {
        "udp": (1, lambda data: ethernet(ipv4(STATION, CORE, UDP, udp(9999, data[8:])))),
        "framed": (157 if magic == "mac-nr" else 147, lambda data: data[8 + len(magic) :]),
        "exported-framed": (252, lambda data: exported(f"{magic}-framed", data[8 + len(magic) :])),
        "exported-udp": (252, lambda data: exported("udp", data)),
        "exported-heuristic": (252, lambda data: exported(f"{magic.replace('-', '_')}_udp", data[8:])),
    }[framing]
    assert_recorded(
        audit(pcap(link_type, [Record(one.time, dress(one.data)) for one in sample(name)[1]])), name
    )


@BOTH
@pytest.mark.parametrize("level", ["mac", "rlc", "pdcp"])
def test_logs_at_each_layer(tmp_path, name, drb, level):
    capture = Radio(drb, level, piece=100).play(script_of(name)).capture()
    assert_recorded(audit(capture), name)
    system = "nr" if drb.nr else "lte"
    fields = [f"pdcp-{system}.seq-num", "nr-rrc.drb_Identity" if drb.nr else "lte-rrc.drb_Identity"]
    numbers, drbs = wireshark_reads(tmp_path, capture, fields, *SRSRAN_OPTIONS, *HEURISTICS, *FROM_RRC)
    assert set(drbs) == {"1"}
    assert len(numbers) >= (len(script_of(name)) if level != "rlc" else len(RUNS[name[:-5]][0].split()))


@BOTH
@pytest.mark.parametrize("level", ["rlc", "pdcp"])
def test_ciphered_logs_above_mac(name, drb, level):
    assert_recorded(audit(Radio(drb, level, ciphering=2).play(script_of(name)).capture()), name)


@pytest.mark.parametrize(
    ("am", "rlc_sn", "pdcp_sn", "piece"),
    [(True, 10, 12, 3), (True, 10, 15, 99), (True, 16, 18, 99), (False, 5, 7, 30), (False, 10, 12, 3)],
)
def test_lte_modes_lengths_and_wrap_around(tmp_path, am, rlc_sn, pdcp_sn, piece):
    radio = Radio(Drb(False, am, rlc_sn, pdcp_sn), piece=piece).play(script_of(LTE))
    assert_recorded(audit(radio.capture()), LTE)
    assert piece == 99 or radio.numbers[DRB, True] > 2**rlc_sn
    if rlc_sn == 16:  # tshark takes this length only from an RLC log's header
        radio = Radio(radio.drb, "rlc", piece=piece).play(script_of(LTE))
        (numbers,) = wireshark_reads(
            tmp_path, radio.capture(), ["rlc-lte.am.fixed.sn"], *SRSRAN_OPTIONS, *HEURISTICS
        )
        assert max(map(int, numbers)) == radio.numbers[DRB, True] - 1
    else:
        (ports,) = wireshark_reads(tmp_path, radio.capture(), ["udp.dstport"], *SRSRAN_OPTIONS, *FROM_RRC)
        short = [index for index in sdu_steps(LTE) if len(script_of(LTE)[index].data) < 100 * piece - 2]
        assert ports.count("61001") == len(short)  # tshark joins at most 100 segments


@pytest.mark.parametrize(
    ("am", "rlc_sn", "pdcp_sn"), [(True, 12, 12), (True, 18, 18), (False, 6, 12), (False, 12, 18)]
)
def test_nr_modes_and_lengths(tmp_path, am, rlc_sn, pdcp_sn):
    capture = Radio(Drb(True, am, rlc_sn, pdcp_sn), piece=90).play(script_of(NR)).capture()
    assert_recorded(audit(capture), NR)
    fields = ["udp.dstport", "rlc-nr.um.so"]
    ports, offsets = wireshark_reads(tmp_path, capture, fields, *SRSRAN_OPTIONS, *FROM_RRC)
    if am:
        assert ports.count("61001") == len(sdu_steps(NR))
    else:  # tshark does not reassemble UM
        sizes = [len(script_of(NR)[index].data) + pdcp_sn // 8 + 1 for index in sdu_steps(NR)]
        assert offsets == [str(offset) for size in sizes for offset in range(90, size, 90)]


@CIPHERINGS
@pytest.mark.parametrize(("sdap", "mac_i"), [(True, False), (False, True), (True, True)])
def test_sdap_header_and_mac_i(sdap, mac_i, ciphering):
    radio = Radio(replace(NR_DRB, sdap=sdap, mac_i=mac_i), ciphering=ciphering)
    assert_recorded(audit(radio.play(script_of(NR_B)).capture()), NR_B)


@pytest.mark.parametrize(
    ("name", "drb", "ciphering"),
    [*((LTE, Drb(False, False, 5, 7), number) for number in (1, 2, 3)), (NR, Drb(True, False, 6, 12), 2)],
)
def test_sequence_numbers_and_hyper_frames_wrap_around(name, drb, ciphering):
    times = 300 if drb.nr else 10
    steps = [step for step in script_of(name) for _ in range(times if step.kind == "sdu" else 1)]
    radio = Radio(drb, ciphering=ciphering, piece=100 if not drb.nr else 1000).play(steps)
    assert radio.counts[DRB, False] > 2**drb.pdcp_sn
    assert_recorded(audit(radio.capture(), ue_buffer=10**7), name, sdus_times=times)


@BOTH
def test_the_signalling_count_wraps_around(name, drb):
    def chatter(radio):
        for _ in range(40):
            radio.signal(False, radio.rrc.reconfigured())

    assert_recorded(audit(Radio(drb, ciphering=2).play(script_of(name), {12: chatter}).capture()), name)


@dataclass
class Unruly(Radio):
    """Sends the RLC PDUs of each SDU in another order, and some twice."""

    def pdcp(self, down, kind, pdu):
        start = len(self.frames)
        super().pdcp(down, kind, pdu)
        sent = self.frames[start:]
        self.frames[start:] = [one._replace(time=self.time) for one in [*sent[::-1], *sent[::2]]]


@pytest.mark.parametrize(("name", "drb"), [(LTE, Drb()), (LTE, Drb(am=False)), (NR, NR_DRB)])
def test_reordering_and_retransmission(name, drb):
    assert_recorded(audit(Unruly(drb, piece=50).play(script_of(name)).capture()), name)


@dataclass
class Resegmenting(Radio):
    """Each DRB PDU holds an SDU and a PDCP status report, and comes only as overlapping segments."""

    def pdcp(self, down, kind, pdu):
        if kind == SRB:
            super().pdcp(down, kind, pdu)
            return
        number, data, edge = self.next(self.numbers, kind, down), b"\0\0" + pdu, 2
        for start, end in ((20, len(data)), (0, 1), (1, 25)):
            last = end == len(data)
            header = bytearray(
                lte_rlc_header(self.drb, number, start == 0, last, extended=start < edge < end)
            )
            header[0] |= 0x40
            header += (last << 15 | start).to_bytes(2) + (
                (edge - start << 4).to_bytes(2) if start < edge < end else b""
            )
            self.rlc(down, kind, bytes(header) + data[start:end])


def test_lte_resegmentation(tmp_path):
    capture = Resegmenting().play(script_of(LTE)).capture()
    assert_recorded(audit(capture), LTE)
    fields = ["rlc-lte.am.segment.offset", "rlc-lte.extension.li"]
    offsets, lengths = wireshark_reads(tmp_path, capture, fields, *SRSRAN_OPTIONS, *FROM_RRC)
    assert (offsets, set(lengths)) == (["20", "0", "1"] * len(sdu_steps(LTE)), {"1"})


@BOTH
@CIPHERINGS
@pytest.mark.parametrize("am", [True, False])
@pytest.mark.parametrize("move", ["handover", "handover with the same RNTI", "re-establishment"])
def test_the_ue_changes_cell_in_a_loop(name, drb, ciphering, am, move):
    action = {
        "handover": Radio.hand_over,
        "handover with the same RNTI": lambda radio: radio.hand_over(radio.rnti),
        "re-establishment": Radio.reestablish,
    }[move]
    radio = Radio(replace(drb, am=am), ciphering=ciphering).play(
        script_of(name), {sdu_steps(name)[3]: action}
    )
    cell = [f"{PCI}:{NR_ARFCN if drb.nr else EARFCN}"]
    assert_recorded(audit(radio.capture(), cell=cell), name)


@BOTH
def test_a_handover_key_needs_no_option(tmp_path, name, drb):
    capture = Radio(drb, ciphering=2).play(script_of(name), {sdu_steps(name)[3]: Radio.hand_over}).capture()
    assert_recorded(audit(capture), name)


@BOTH
def test_a_ue_names_itself_in_random_access(name, drb):
    """Its answer to CLOSE goes under a temporary RNTI, with its own in a control element."""

    def under_another_rnti(radio):
        time, frame, _ = radio.frames.pop()
        head, pdu = frame[: 10 + (not drb.nr)], frame[13 + (not drb.nr) :]
        pdu = pdu + b"\x3a\0\x46" if drb.nr else b"\x3b" + pdu[:1] + b"\0\x46" + pdu[1:]
        radio.frames.append(Record(time, head + b"\0\x63\1" + pdu))

    radio = Radio(drb).play(script_of(name), {sdu_steps(name)[0] - 1: under_another_rnti})
    assert_recorded(audit(radio.capture()), name)


def test_an_unknown_nr_cell_asks_for_the_option():
    radio = Radio(NR_DRB, ciphering=2).play(script_of(NR), {sdu_steps(NR)[3]: Radio.reestablish})
    result = audit(radio.capture())
    assert result.verdict == "inconclusive"
    assert "--cell" in words(result)


def test_a_handover_to_a_fresh_next_hop_key():
    steps = script_of(LTE)
    challenge = steps[1].data
    subscriber = Subscriber(*map(bytes.fromhex, LAB_KEY.values()))
    root = kdf.k_asme(
        *aka.authenticate(subscriber, challenge[3:19], challenge[20:36]), "00101", challenge[20:36]
    )

    def move(radio):
        radio.hand_over(next_hop=kdf.next_hop(root, radio.station_key, False))

    capture = Radio(ciphering=2).play(steps, {sdu_steps(LTE)[3]: move}).capture()
    assert_recorded(audit(capture, cell=[f"2:{EARFCN}"]), LTE)


@BOTH
@CIPHERINGS
def test_data_crosses_the_handover_command_in_the_old_cell(name, drb, ciphering):
    steps = list(script_of(name))
    crossing = steps.pop(sdu_steps(name)[3])

    def move(radio):
        radio.hand_over(in_the_old_cell=lambda: radio.sdu(crossing.down, crossing.data))
        radio.frames.append(radio.frames[-4]._replace(time=radio.time))  # the source repeats its command

    capture = Radio(drb, ciphering=ciphering).play(steps, {sdu_steps(name)[2]: move}).capture()
    assert_recorded(audit(capture, cell=[f"2:{EARFCN}"]), name)


@pytest.mark.parametrize(("name", "drb"), [(LTE_B, Drb()), (NR_B, NR_DRB)])
@CIPHERINGS
def test_suspension_while_the_delay_runs(name, drb, ciphering):
    last_down, first_up = sdu_steps(name)[4:6]

    def pause(radio):
        radio.suspend()
        radio.time = script_of(name)[first_up].time - 10 * MS
        radio.resume()

    capture = Radio(drb, ciphering=ciphering).play(script_of(name), {last_down: pause}).capture()
    assert_recorded(audit(capture, cell=[f"{PCI}:{NR_ARFCN if drb.nr else EARFCN}"]), name)


@CIPHERINGS
def test_en_dc(tmp_path, ciphering):
    def add_nr_leg(radio):
        key = kdf.algorithm_key(
            kdf.secondary_key(radio.station_key, 3, False), kdf.KeyUse.UP_ENC, ciphering, True
        )
        drb = replace(NR_DRB, key=key)
        radio.signal(True, radio.rrc.move_to_nr(drb, ciphering))
        radio.signal(False, radio.rrc.reconfigured())
        radio.drb = drb

    capture = (
        Radio(ciphering=ciphering).play(script_of(LTE_B), {sdu_steps(LTE_B)[0] - 3: add_nr_leg}).capture()
    )
    assert_recorded(audit(capture), LTE_B)
    if not ciphering:
        assert wireshark_reads(tmp_path, capture, ["nr-rrc.newUE_Identity"], *SRSRAN_OPTIONS) == [["17921"]]


@BOTH
def test_a_restart_that_the_capture_hides_is_a_gap(name, drb):
    def restart(radio):
        radio.numbers.clear()
        radio.counts.clear()
        radio.time += 4 * SECOND

    result = audit(Radio(drb).play(script_of(name), {sdu_steps(name)[7]: restart}).capture())
    assert (result.verdict, "capture-gap" in rules(result)) == ("inconclusive", True)


@pytest.mark.parametrize(
    ("name", "drb", "option"),
    [
        (LTE_B, Drb(False, False, 5, 7), "lcid=4,drb=1,rlc=um,rlc-sn=5,pdcp-sn=7"),
        ("nr-a-pass.wire", replace(NR_DRB, rlc_sn=18, mac_i=True), "lcid=4,drb=1,rlc-sn=18,mac-i=yes"),
    ],
)
@pytest.mark.parametrize("level", ["mac", "rlc", "pdcp"])
def test_a_capture_that_starts_after_the_bearer(name, drb, option, level):
    start = sdu_steps(name)[0] - 3
    radio = Radio(drb, level).play(script_of(name), {start: lambda radio: radio.frames.clear()})
    without, emitted = audit(radio.capture()), audit(radio.capture(), radio_bearer=[option])
    assert emitted.verdict == "pass", words(emitted)
    assert (emitted.loops[0].dl_sdus, emitted.loops[0].ul_sdus) == ((10, 10) if drb.nr else (8, 8))
    if level == "pdcp":  # its header describes the bearer
        assert without == replace(emitted, settings=())
    else:
        assert without.verdict == "inconclusive"
        assert any("--radio-bearer" in finding.next_step for finding in without.findings)


@BOTH
def test_header_compression_is_not_checked(name, drb):
    result = audit(Radio(replace(drb, rohc=True)).play(script_of(name)).capture())
    assert (result.verdict, "header-compression" in rules(result)) == ("inconclusive", True)


@BOTH
def test_two_ues_in_one_cell(name, drb):
    later = [step._replace(time=step.time + 7 * MS) for step in script_of(name)]
    radio = Radio(drb).play(script_of(name))
    radio.frames = sorted(radio.frames + Radio(drb, rnti=80).play(later).frames)
    assert_recorded(audit(radio.capture()), name, ues=2)


@BOTH
def test_a_wrong_sdu_still_fails(name, drb):
    steps, index = list(script_of(name)), sdu_steps(name)[5]
    steps[index] = steps[index]._replace(data=steps[index].data[:-1] + b"?")
    result = audit(
        Radio(drb, ciphering=2).play(steps, {sdu_steps(name)[3]: Radio.hand_over}).capture(), cell=["2:3350"]
    )
    assert [finding.rule for finding in result.errors] == ["mode-a-content"]


@pytest.mark.parametrize("length", [20, 40, 64, 128, 256, 1000])
@pytest.mark.parametrize("name", ["lte-a-pass.enb_mac", "lte-a-eea2-pass.enb_mac", "nr-b-pass.enb_mac_nr"])
def test_a_snap_length_never_fails(name, length):
    link_type, records = sample(name)
    result = audit(pcap(link_type, snapped(records, length)))
    if result.verdict != "inconclusive":  # only padding was cut
        assert length == 1000
        assert_recorded(result, name)
