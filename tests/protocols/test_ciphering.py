"""Keys: how they are given and proven, the counts that are followed, and `tcloop keys`."""

import shlex
from collections import Counter
from unittest import mock

import pytest
from click.testing import CliRunner

from support.air_dress import NR_DRB, Radio, script_of
from support.captures import (
    LAB_KEY,
    Record,
    assert_recorded,
    audit,
    path_of,
    pcap,
    rules,
    sample,
    wireshark_reads,
    words,
)
from support.nas_dress import RUN, Nas, xor_challenge
from support.tshark import SRSRAN_OPTIONS, tshark_fields
from tcaudit.crypto import algorithms
from tcaudit.crypto.kdf import KeyUse
from tcloop.commands.audit import command as audit_command
from tcloop.commands.keys import command as keys_command

CIPHERED = pytest.mark.parametrize(
    "name", ["lte-a-eea1-pass.wire", "lte-a-eea2-pass.enb_mac", "nr-b-nea2-pass.wire"]
)
KEY_OPTIONS = ["--k", LAB_KEY["k"], "--opc", LAB_KEY["opc"]]
TEST_KEY = bytes(range(16))  # TS 34.108 8.2
IN_THE_LOOP = 11  # the index of the first CLOSE UE TEST LOOP COMPLETE


def key_file(folder, text):
    path = folder / "keys.ini"
    path.write_text(text)
    return {"key_file": path}


@CIPHERED
def test_with_the_key_and_without(name):
    data = path_of(name).read_bytes()
    result = audit(data)
    assert_recorded(result, name)
    assert result.seen.ciphered == 0
    assert all(message.deciphered for message in result.messages)
    blind = audit(data, {})
    assert (blind.verdict, blind.messages, "ciphered" in rules(blind)) == ("inconclusive", (), True)


@CIPHERED
def test_a_wrong_key_names_the_authentication(tmp_path, name):
    data = path_of(name).read_bytes()
    ((frame, *_),) = wireshark_reads(
        tmp_path, data, ["frame.number"], *SRSRAN_OPTIONS, "-Y", "gsm_a.dtap.autn"
    )
    result = audit(data, LAB_KEY | {"k": "ff" * 16})
    assert (result.verdict, result.messages) == ("inconclusive", ())
    assert f"this key does not match the authentication in frame {frame}" in words(result)


def test_op_in_place_of_opc():
    """TS 35.208 test set 1 gives OP, and all that an AUTN is made of."""
    k, op = "465b5ce8b199b49faa5f0a2ee238a6bc", "cdc202d5123e20f62b6d676ac72cb318"
    rand, autn = "23553cbe9637a89d218ae64dae47bf35", "55f328b43577 b9b9 4a9ffac354dfafb3"
    messages = f"075200 {rand} 10 {autn}", "27 8a51c3e9 01 d1e6b4"  # a key matters only beside cipher text
    capture = pcap(148, [Record(at, bytes.fromhex(one)) for at, one in enumerate(messages)])
    assert "key-mismatch" not in rules(audit(capture, {"k": k, "op": op}))
    assert "key-mismatch" in rules(audit(capture, {"k": k, "opc": op}))


@pytest.mark.parametrize("algorithm", [1, 2, 3])
def test_the_xor_algorithm_and_the_default_key(algorithm):
    assert_recorded(audit(Nas(algorithm, algorithm, TEST_KEY).play().capture(), {}), RUN, user_plane=False)
    own = Nas(algorithm, algorithm, bytes(range(1, 17))).play().capture()
    assert audit(own, {}).verdict == "inconclusive"
    assert_recorded(audit(own, {"k": bytes(range(1, 17)).hex()}), RUN, user_plane=False)


def test_an_xor_key_that_is_wrong_where_autn_cannot_tell():
    result = audit(Nas(xor_key=TEST_KEY).play().capture(), {"k": TEST_KEY[:15].hex() + "00"})
    assert (result.verdict, result.messages) == ("inconclusive", ())
    assert "last octets" in words(result)


@CIPHERED
def test_a_key_file_with_several_subscribers(tmp_path, name):
    text = f"[subscriber]\nk={'11' * 16}\n[subscriber]\nk={'22' * 16}\nopc={'33' * 16}\n"
    assert "none of the keys" in words(audit(path_of(name).read_bytes(), key_file(tmp_path, text)))
    text += "[subscriber]\nk={k}\nopc={opc}\n".format(**LAB_KEY)
    assert_recorded(audit(path_of(name).read_bytes(), key_file(tmp_path, text)), name)


def chatter(count):
    def send(nas):
        for _ in range(count):
            nas.send(True, b"\x07\x61")
            nas.send(False, b"\x07\x60\x6f")

    return send


@pytest.mark.parametrize("start", [3, 5])
@pytest.mark.parametrize("given", ["k_asme", "nas keys"])
def test_session_keys_open_a_capture_cut_after_the_authentication(tmp_path, start, given):
    nas = Nas().play({4: chatter(300)})
    del nas.sent[: start + 600 * (start > 3)]
    text = f"k_asme={nas.root.hex()}"
    if given != "k_asme":
        text = f"k_nas_enc={nas.key(KeyUse.NAS_ENC).hex()}\nk_nas_int={nas.key(KeyUse.NAS_INT).hex()}"
    assert "session keys" in words(audit(nas.capture()))
    assert_recorded(audit(nas.capture(), key_file(tmp_path, text)), RUN, user_plane=False)


@pytest.mark.parametrize("given", ["k_enb", "all four", "cipher keys and their algorithm"])
def test_session_keys_open_a_radio_capture_that_starts_late(tmp_path, given):
    steps = script_of("lte-b-pass.wire")
    start = next(index for index, step in enumerate(steps) if step.kind == "sdu") - 3
    radio = Radio(ciphering=2).play(steps, {start: lambda radio: radio.frames.clear()})
    text = f"k_rrc_enc={radio.key(KeyUse.RRC_ENC).hex()}\nk_up_enc={radio.key(KeyUse.UP_ENC).hex()}\n"
    text = {
        "k_enb": f"k_enb={radio.station_key.hex()}",
        "all four": f"{text}k_rrc_int={radio.key(KeyUse.RRC_INT).hex()}",
    }.get(given, f"{text}as_ciphering=EEA2")
    result = audit(radio.capture(), key_file(tmp_path, text), radio_bearer=["lcid=4,drb=1"])
    assert result.verdict == "pass", words(result)
    assert [(loop.dl_sdus, loop.ul_sdus) for loop in result.loops] == [(8, 8)]
    assert audit(radio.capture(), radio_bearer=["lcid=4,drb=1"]).verdict == "inconclusive"


@pytest.mark.parametrize(("octets", "searched"), [(100, True), (60_000, False)])
def test_the_count_is_searched_only_on_a_short_message(octets, searched):
    link_type, records = sample("lte-a-pass.ue_nas")
    forged = records[5]._replace(data=records[5].data + bytes(octets))
    with mock.patch.object(algorithms, "integrity_tag", wraps=algorithms.integrity_tag) as tag:
        audit(pcap(link_type, [*records[:5], forged]))
    assert (tag.call_count > 64) == searched


def test_the_nas_count_wraps_around():
    result = audit(Nas().play({IN_THE_LOOP: chatter(600)}).capture())
    assert_recorded(result, RUN, user_plane=False)
    assert result.seen.ciphered == 0


@pytest.mark.parametrize("lost", [1, 30, 100, 256, 700])
def test_deciphering_goes_on_after_lost_messages(lost):
    def lose(nas):
        chatter(lost)(nas)
        del nas.sent[-2 * lost :]

    result = audit(Nas().play({IN_THE_LOOP: lose}).capture())
    assert (result.seen.ciphered, len(result.messages), result.errors) == (0, 16, ())
    assert (result.verdict, "capture-gap" in rules(result)) == ("inconclusive", True)


def test_a_new_authentication_with_another_algorithm():
    def again(nas):
        nas.challenge(xor_challenge(TEST_KEY, bytes(16))[0])
        nas.send(False, b"\x07\x53\x04abcd")
        nas.ciphering = 3
        nas.start()

    assert_recorded(
        audit(Nas(xor_key=TEST_KEY).play({IN_THE_LOOP: again}).capture(), {}), RUN, user_plane=False
    )


def with_a_wrong_mac(nas):
    time, down, pdu, plain = nas.sent[IN_THE_LOOP]
    assert plain == b"\x0f\x81"
    nas.sent[IN_THE_LOOP] = time, down, pdu[:1] + b"\xde\xad\xbe\xef" + pdu[5:], plain
    return nas


@pytest.mark.parametrize("ciphering", [0, 2])
def test_a_wrong_mac_fails_on_a_tap_with_true_macs(ciphering):
    result = audit(with_a_wrong_mac(Nas(ciphering).play()).capture())
    assert [(error.rule, error.party, error.frame) for error in result.errors] == [
        ("integrity-failure", "ue", IN_THE_LOOP + 1)
    ]


@pytest.mark.parametrize("uplink_mac", ["zero", "of the ciphertext"])
def test_a_log_of_plain_text_under_a_ciphered_header_shows_no_true_mac(uplink_mac):
    records = []
    for time, down, pdu, plain in with_a_wrong_mac(Nas().play()).sent:
        mac = pdu[1:5] if down or uplink_mac != "zero" else bytes(4)
        records.append(Record(time, pdu[:1] + mac + pdu[5:6] + plain if pdu[0] >> 4 else pdu))
    for keys in (LAB_KEY, {}):
        assert_recorded(audit(pcap(148, records), keys), RUN, user_plane=False)


@pytest.mark.parametrize("nr", [False, True])
def test_the_printed_keys_make_tshark_decipher(tmp_path, nr):
    path = path_of("lte-a-eea2-pass.enb_mac")
    if nr:
        path = tmp_path / "nr.pcap"
        path.write_bytes(Radio(NR_DRB, ciphering=2).play(script_of("nr-a-pass.wire")).capture())
    done = CliRunner().invoke(keys_command, [str(path), *KEY_OPTIONS])
    assert done.exit_code == 0
    (line,) = [line for line in done.stdout.splitlines() if line.startswith("tshark")]
    rows = tshark_fields(path, ["udp.dstport"], *shlex.split(line)[3:], plugin=None)
    assert Counter(port for row in rows for port in row["udp.dstport"])["61001"] == (33 if nr else 20)


def test_keys_says_why_it_has_none():
    done = CliRunner().invoke(keys_command, [str(path_of("lte-a-eea2-pass.enb_mac")), "--k", "ff" * 16])
    assert (done.exit_code, done.stdout) == (3, "")
    assert "does not match the authentication" in done.stderr


@pytest.mark.parametrize("form", ["text", "json", "junit", "html"])
def test_no_report_holds_a_key(form):
    path = str(path_of("lte-a-eea2-pass.enb_mac"))
    printed = CliRunner().invoke(keys_command, [path, *KEY_OPTIONS]).stdout
    secrets = [*LAB_KEY.values(), *(line.split()[-1] for line in printed.splitlines() if " key " in line)]
    done = CliRunner().invoke(audit_command, [path, *KEY_OPTIONS, "--format", form])
    assert (done.exit_code, len(secrets)) == (0, 5)
    assert not [secret for secret in secrets if secret[:12] in done.output.lower()]
