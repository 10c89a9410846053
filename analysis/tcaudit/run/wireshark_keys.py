"""Derived PDCP keys, in the forms that Wireshark takes. This is the one output that holds keys."""

import shlex
from collections.abc import Sequence

from tcaudit.carriers.tap import RadioKeys
from tcgen.text import printable

_ALGORITHMS = ("null", "SNOW 3G", "AES", "ZUC")
_PAYLOAD_AS_UDP = 'uat:user_dlts:"User 2 (DLT=149)","udp","0","","0",""'


def render_keys(found: Sequence[RadioKeys], capture: str) -> str:
    """One command a connection: Wireshark files keys under the UE id, which srsRAN leaves at 0."""
    return "\n".join(_connection(keys, capture) for keys in found)


def _connection(keys: RadioKeys, capture: str) -> str:
    system = "nr" if keys.nr else "lte"
    named = {"RRC cipher": keys.rrc_enc, "user-plane cipher": keys.up_enc, "RRC integrity": keys.rrc_int}
    if keys.nr:
        named["user-plane integrity"] = keys.up_int
    entry = ",".join(f'"{value}"' for value in (keys.ue_id, *((key or b"").hex() for key in named.values())))
    options = [
        *("-o", _PAYLOAD_AS_UDP, "--enable-heuristic", f"mac_{system}_udp"),
        *("-o", f"mac-{system}.lcid_to_drb_mapping_source:From configuration protocol"),
        *("-o", f"pdcp-{system}.decipher_signalling:TRUE", "-o", f"pdcp-{system}.decipher_userplane:TRUE"),
        *("-o", f"uat:pdcp_{system}_ue_keys:{entry}"),
    ]
    for way in ("ul", "dl") if keys.nr else ():
        options += ["-o", f"rlc-nr.call_pdcp_for_{way}_drb:Use signalled value"]
    rnti = f"RNTI {keys.rnti}" if keys.rnti else ""
    who = ", ".join(filter(None, (keys.identity, rnti, f"from frame {keys.frame}")))
    lines = [
        f"# {who}: {_ALGORITHMS[keys.ciphering]} ciphering, {_ALGORITHMS[keys.integrity]} integrity",
        *(f"#   {name + ' key':<26}{key.hex()}" for name, key in named.items() if key),
        f"# For the file pdcp_{system}_ue_keys, or Preferences > Protocols > PDCP-{system.upper()} > keys:",
        f"#   {entry}",
        shlex.join(["tshark", "-r", printable(capture), *options]),
    ]
    return "\n".join(lines) + "\n"
