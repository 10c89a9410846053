"""The key options and the key file: what is taken, what is refused, and that no key is ever shown."""

import pickle
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from support import key_files
from support.key_files import IMSI, OP, OPC, K, refusal
from support.places import ROOT
from tcaudit.crypto.keyfile import build_keyring
from tcaudit.crypto.keyring import Keyring, SessionKeys, Subscriber
from tcaudit.crypto.sections import SESSION_NAMES

octets = bytes.fromhex
MILENAGE = Subscriber(octets(K), octets(OPC))


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return partial(key_files.read, Path())


def test_nothing_given():
    assert build_keyring() == Keyring()


@pytest.mark.parametrize(
    "k",
    [
        K.upper(),
        f" 0X{K}\n",
        *(octets(K).hex(separator) for separator in " :-"),
        octets(K).hex(" ", 4).replace(" ", "\N{NO-BREAK SPACE}"),
        ", ".join(f"0x{octet:02x}" for octet in octets(K)),
    ],
)
def test_hex_spellings(k, read):
    assert build_keyring(k=k, opc=OPC) == read(f"k: {k}\nopc: {OPC}") == Keyring((MILENAGE,))


def test_op_becomes_opc_and_k_alone_is_the_xor_algorithm():
    assert build_keyring(k=K, op=OP).subscribers == (MILENAGE,)
    assert build_keyring(k=K).subscribers == (Subscriber(octets(K), None),)


@pytest.mark.parametrize(
    ("written", "plmn"), [("00101", "00101"), ("001/01", "00101"), ("310-410", "310410")]
)
def test_plmn_and_imsi(written, plmn):
    assert build_keyring(plmn=written, imsi=f"imsi-{IMSI}") == Keyring(plmn=plmn, imsi=IMSI)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_whole_file(read, encoding, line_end):
    text = f"""# Prüfplatz 2
        version = 1
        PLMN = 001 01

        [Subscriber phone A]   ; Milenage
        IMSI = "{IMSI}"
        K    = '{K}'  # from the card's maker
        OP   : \u201c{OP}\u201d\u200b
        [[subscriber]]
        k={K};
        // a capture that starts late
        [ session ]
        KASME = {K}{OP}
        KNASenc = {OP}
        K-UP-enc = {K}{OPC}
        NAS ciphering = 128-EEA2
        nas_integrity = SNOW 3G
        as_ciphering = nea0
        as_integrity = 3"""
    session = SessionKeys(
        k_asme=octets(K + OP),
        k_nas_enc=octets(OP),
        k_up_enc=octets(OPC),
        nas_ciphering=2,
        nas_integrity=1,
        as_ciphering=0,
        as_integrity=3,
    )
    subscribers = (Subscriber(octets(K), octets(OPC), IMSI), Subscriber(octets(K)))
    assert read(text.replace("\n", line_end), encoding) == Keyring(subscribers, (session,), "00101")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"# Prüfplatz \u2026 k = 0\r\nk\xa0=\xa0{K}\r\nopc = \u201c{OPC}\u201d", "cp1252"),
        (f"# 試験の表\r\nk\u3000\uff1d{K} \uff03 ソ\r\nopc = {OPC}", "cp932"),
        (f"```ini\n\tk\t=\t{K}\n\topc\t=\t{OPC}\n```", "utf-8"),
    ],
    ids=["cp1252", "shift-jis", "fenced"],
)
def test_files_as_people_save_them(read, text, encoding):
    assert read(text, encoding) == Keyring((MILENAGE,))


def test_session_keys_need_no_section(read):
    assert read(f"k_amf = {K}{K}\nnas_ciphering = aes").sessions == (
        SessionKeys(k_amf=octets(K + K), nas_ciphering=2),
    )


def test_options_come_before_the_file(read):
    keyring = read(f"plmn = 00101\nimsi = {IMSI}\nk = {K}\nopc = {OPC}", k=OP, plmn="20895")
    assert keyring == Keyring((Subscriber(octets(OP)), MILENAGE), (), "20895", IMSI)


@pytest.mark.parametrize(
    ("options", "start"),
    [
        ({"k": K[:-1]}, "--k needs 32 hex digits, and has 31."),
        ({"k": ""}, "--k needs 32 hex digits, and has 0."),
        ({"k": K, "opc": OPC.replace("3", "O")}, "--opc is not hex: digit 4 "),
        ({"k": K, "op": OP, "opc": OPC}, "--op is given as well as OPc"),
        ({"opc": OPC}, "--opc is of no use without K."),
        ({"plmn": K}, "--plmn is not a PLMN."),
        ({"plmn": "1-01"}, "--plmn is not a PLMN."),
        ({"imsi": K}, "--imsi is not an IMSI."),
        ({"imsi": "\N{ARABIC-INDIC DIGIT ONE}" * 15}, "--imsi is not an IMSI."),
        ({"key_file": Path("absent.txt")}, "absent.txt: cannot read it"),
        ({"key_file": Path(K)}, "--keys names no readable file, and looks like a key."),
        ({"key_file": Path(f"k={octets(K).hex(':')}")}, "--keys names no readable file"),
    ],
)
def test_bad_option(options, start):
    assert refusal(lambda: build_keyring(**options)).startswith(start)


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("# nothing\nversion = 1", ": holds no key."),
        (f"\n{K}", ":2: no '=' in this line."),
        (f"```\nk\t{K}", ":2: a tab, but no '=' in this line."),
        (f"{K} = {OPC}", ":1: unknown name. The names here are version, plmn, imsi, k,"),
        (octets(K).hex(":"), ":1: unknown name."),
        (f"key = {K}", ":1: unknown name. Did you mean 'k'?"),
        (f"[session]\nk_amse = {K}", ":2: unknown name. Did you mean 'k_asme'?"),
        (f"[{K}]", ":1: unknown section."),
        ("[subscribers]", ":1: unknown section. Did you mean 'subscriber'?"),
        (f"[subscriber] k = {K}", ":1: this heading does not end at its ']'."),
        (f"k = {K}\nK = {K}", ":2: k is given twice."),
        (f"k = {K}\nopc = ''", ":2: opc has no value."),
        (f"k = {K} opc = {OPC}", ":1: k is not hex: digit 33 "),
        (f"k = {K}\n[subscriber]\nopc = {OPC}", ":3: opc is of no use without K."),
        (f"[session]\nimsi = {IMSI}", ":1: this [session] holds no key."),
        (f"[session]\nk = {K}", ":2: k does not belong in a [session]. Move it under [subscriber]."),
        ("[session]\nplmn = 00101", ":2: plmn does not belong in a [session]. Move it above the first"),
        (f"k_asme = {K}", ":1: k_asme needs 64 hex digits, and has 32."),
        (f"k_up_enc = {K}00", ":1: k_up_enc needs 32 or 64 hex digits, and has 34."),
        ("nas_ciphering = EIA2", ":1: nas_ciphering is not a known algorithm."),
        ("as_integrity = 4", ":1: as_integrity is not a known algorithm."),
        (f"as_ciphering = {K}", ":1: as_ciphering is not a known algorithm."),
        ("version = 2\n[future]", ":1: version is not 1"),
    ],
)
def test_bad_file(read, text, start):
    assert refusal(lambda: read(text)).startswith(f"keys.txt{start}")


def test_a_keyring_survives_pickling_and_hides_its_keys(read):
    session = "".join(f"{name} = {K}{K}\n" for name in SESSION_NAMES if name.startswith("k_"))
    keyring = read(f"k = {K}\nopc = {OPC}\n{session}")
    assert pickle.loads(pickle.dumps(keyring)) == keyring
    assert not re.search(r"\bb['\"]|\\x", repr(keyring))


def test_reading_keys_imports_no_heavy_library():
    program = (
        f"import sys; from tcaudit.crypto.keyfile import build_keyring; build_keyring(k='{K}', opc='{OPC}');"
        "print({'numpy', 'cryptography'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def test_the_examples_in_the_manual_are_read(read):
    manual = (ROOT / "docs" / "keys.md").read_text(encoding="utf-8")
    keyrings = [read(example) for example in re.findall(r"```ini\n(.*?)```", manual, re.DOTALL)]
    assert [(len(keyring.subscribers), len(keyring.sessions)) for keyring in keyrings[:2]] == [(1, 0), (2, 1)]
