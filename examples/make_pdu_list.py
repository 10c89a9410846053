"""Turns a test system's own export into a list of PDUs: python make_pdu_list.py export.log > run.txt

Change RECORD to fit your export. This one takes lines such as

    10:00:53.638 Tx NAS   len=9  data: 27 CC 12 D2 7C 01 0F 84 00
    10:00:56.284 Rx DRB-1 len=40 data: 45 00 00 28 ...
"""

import re
import sys
from pathlib import Path

RECORD = re.compile(r"(?P<time>[\d:.]+) (?P<way>Tx|Rx) (?P<channel>NAS|DRB-\d+) .*data: (?P<hex>.*)")
DIRECTIONS = {"Tx": "DL", "Rx": "UL"}  # as the test system sees them

print("# time direction channel hex")
for line in Path(sys.argv[1]).read_text(encoding="utf-8").splitlines():
    if record := RECORD.match(line):
        channel = record["channel"].lower().replace("-", "")
        print(record["time"], DIRECTIONS[record["way"]], channel, record["hex"].replace(" ", ""))
