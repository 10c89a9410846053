"""tshark reads the model's captures as the model means them."""

import pytest

from support.model_run.exemptions import EXEMPTIONS, UNDELIVERABLE, possible
from support.model_run.plan import Plan
from support.model_run.recorder import Recording
from support.model_run.script import Run
from support.tshark import SRSRAN_OPTIONS, tshark_output

OPTIONS = [
    *SRSRAN_OPTIONS,
    *("-o", "nas-5gs.null_decipher:TRUE", "-o", "sctp.tsn_analysis:FALSE"),
    *("-o", "gtp.dissect_tpdu_as:None"),  # mode A cuts IP packets short
    *("-o", "pdcp-lte.show_signalling_plane_as_rrc:TRUE", "-o", "pdcp-nr.show_signalling_plane_as_rrc:TRUE"),
]
WANTED = {
    (
        "air",
        "lte",
    ): "RRCConnectionReject|ac-BarringForMO-Data|mobilityControlInfo|RRCConnectionResume|discardTimer",
    ("air", "nr"): "RRC Reject|uac-BarringInfo|reconfigurationWithSync|RRC Resume|discardTimer",
    ("wire", "lte"): "PathSwitchRequest|UEContextSuspend|NASNonDelivery|Error indication|E-RABRelease",
    ("wire", "nr"): "PathSwitchRequest|NASNonDelivery|Error indication|QosFlowToReleaseList",
}
NAS = {
    "lte": "T3346|APN rate control|Replace packet filters|Tracking area update request",
    "nr": "T3346|Small data rate control|QoS rule and replace packet filters|mobility registration updating",
}


@pytest.mark.parametrize(("point", "system"), WANTED)
def test_tshark_finds_each_exemption_and_nothing_malformed(point, system, tmp_path):
    names = [name for name in possible(point, system) if name not in ("full-buffer", *UNDELIVERABLE)]
    runs = [Run(Plan(point, system, EXEMPTIONS[name].modes[-1], "distinct", 0, name)) for name in names]
    capture = tmp_path / "model.pcapng"
    capture.write_bytes(b"".join(Recording(run).capture() for run in runs))
    text = tshark_output("-r", capture, *OPTIONS, "-P", "-V", plugin=None).lower()
    wanted = f"{WANTED[point, system]}|{NAS[system]}".lower().split("|")
    assert [words for words in wanted if words not in text] == []
    assert "malformed" not in text
