"""srsRAN's ue.conf and user_db.csv as key files. The layouts are those that srsUE and srsEPC parse."""

import pytest

import tcloop
from support.key_files import IMSI, OP, OPC, K, read, refusal
from support.places import SAMPLES
from tcaudit.crypto.keyring import Keyring, Subscriber

MILENAGE = Subscriber(bytes.fromhex(K), bytes.fromhex(OPC), IMSI)
XOR = Subscriber(bytes.fromhex(K), None, IMSI)
UE_CONF = """\
# k: the subscriber's key, in hex
[rf]
device_args = tx_port=tcp://*:2001,rx_port=tcp://localhost:2000,id=ue,base_srate=23.04e6
[rat.eutra]
dl_earfcn = 2850,3350,100,200
[usim]
mode = soft
{}
imei = 353490069873319
reader =
#k = 00
[nas]
k = not ours
"""
HEADER = "Name,Auth,IMSI,Key,OP_Type,OP/OPc,AMF,SQN,QCI,IP_alloc"
ROW = f"ue1,mil,{IMSI},{K},opc,{OPC},8000,000000001234,7,dynamic"


@pytest.mark.parametrize(
    ("lines", "subscriber"),
    [
        (f"algo = milenage\nopc  = {OPC.upper()}  # card 3", MILENAGE),
        (f"op = {OP}", MILENAGE),
        (f"algo = xor\nopc = {OPC}", XOR),
    ],
)
def test_ue_conf(tmp_path, lines, subscriber):
    assert read(tmp_path, UE_CONF.format(f"{lines}\nk    = {K}\nimsi = {IMSI}")) == Keyring((subscriber,))


@pytest.mark.parametrize(
    "rows",
    [
        ROW,
        f"ue1,mil,{IMSI},{K},op,{OP},8000,000000001234,7",
        f"ue1,{IMSI},{K},opc,{OPC},8000,000000001234,7",
        f"ue1,{IMSI},{K},{OP},8000",
        f'"# Kept as ""{HEADER}""",,,\n,,,,\n{HEADER}\n{ROW}',
        "sep=;\n" + ROW.replace(",", ";"),
        ROW.replace(",", "\t"),
        ROW.replace(",", " ,\xa0").upper(),
        '"' + ROW.replace(",", '","') + '"',
        ROW.replace("ue1", '"Phone, black: #2"'),
        ROW.replace(IMSI, IMSI.lstrip("0")),
        ROW.replace(IMSI, f"'{IMSI}"),
        f"```csv\n{ROW}\n```",
    ],
    ids=range(13),
)
def test_user_db(tmp_path, rows):
    assert read(tmp_path, f"#\n# {HEADER}   \n{rows}\n\n") == Keyring((MILENAGE,))


def test_each_row_is_a_subscriber(tmp_path):
    assert read(tmp_path, f"{ROW.replace('mil', 'xor')}\n{ROW}").subscribers == (XOR, MILENAGE)


def test_a_key_file_with_commas_is_no_user_db(tmp_path):
    text = f"[subscriber A,mil,2,3]\nk = {K} ; xor; {IMSI}; old\nopc = {OPC}\nimsi\t=\t{IMSI}\t\t# a,xor,b,c"
    assert read(tmp_path, text) == Keyring((MILENAGE,))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (UE_CONF.format(""), ":6: this [usim] has no k."),
        (UE_CONF.format(f"k = {K[1:]}"), ":8: k needs 32 hex digits, and has 31."),
        (UE_CONF.format(f"k = {K}\nk = {OP}"), ":9: k is given twice."),
        (UE_CONF.format(f"k = {K}\nop = {OP}\nopc = {OPC}"), ":9: op is given as well as OPc"),
        (
            "[enb]\nmcc = 001",
            ":1: unknown section. Write [subscriber] or [session], or give srsRAN's ue.conf",
        ),
        (HEADER, ": holds no key."),
        (f"{ROW}\nue2,{K},{IMSI}", ":2: IMSI is not an IMSI."),
        (ROW.replace("mil", "tuak"), ":1: Auth is neither mil nor xor."),
        (ROW.replace(",opc,", ",top,"), ":1: OP_Type is neither op nor opc."),
        (ROW.replace(K, K[:-2]), ":1: Key needs 32 hex digits, and has 30."),
        (ROW.replace(OPC, ""), ":1: OP/OPc is missing."),
        (f"Our cards\n{ROW}", ":1: IMSI is missing."),
        (ROW.replace(IMSI, "1.01012E+12"), ":1: IMSI was rounded by a spreadsheet."),
        (f"{ROW}\n{K * 5000}", ":2: this row is not CSV."),
    ],
    ids=range(14),
)
def test_bad_file(tmp_path, text, cause):
    assert f"keys.txt{cause}" in refusal(lambda: read(tmp_path, text))


@pytest.mark.parametrize(
    "layout",
    [UE_CONF.format("k = {0}\nopc = {1}"), f"{ROW}\nue2,mil,{IMSI},{{0}},opc,{{1}},8000,0,7,dynamic"],
    ids=["ue.conf", "user_db.csv"],
)
def test_the_file_opens_a_ciphered_run(tmp_path, layout):
    keys = tmp_path / "keys"
    keys.write_text(layout.format("00112233445566778899aabbccddeeff", "63BFA50EE6523365FF14C1F45F88737D"))
    assert tcloop.audit(SAMPLES / "lte-a-eea1-pass.wire.pcap", keys=keys).verdict == "pass"
