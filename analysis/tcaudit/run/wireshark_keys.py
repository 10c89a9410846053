"""Writes derived PDCP keys in the forms that Wireshark takes. This is the one output that holds keys."""

import sys
import unicodedata
from collections.abc import Sequence

from tcaudit.protocols.sink import RadioKeys
from tcaudit.run.shell_words import quoted, quoted_for_cmd
from tcgen.text import printable

_ALGORITHMS = ("null", "SNOW 3G", "AES", "ZUC")
_PAYLOAD_AS_UDP = ("User 2 (DLT=149)", "udp", "0", "data", "0", "data")  # with no header and no trailer
_UNKNOWN_KEY = "00" * 16  # Wireshark silently drops a row whose last field is empty and not in quotes


def render_keys(found: Sequence[RadioKeys], capture: str, *, windows: bool = sys.platform == "win32") -> str:
    """One command a connection: Wireshark files keys under the UE id, which srsRAN leaves at 0."""
    file_name = "".join(char if unicodedata.category(char) == "Zs" else printable(char) for char in capture)
    return "\n".join(_connection(keys, file_name, windows) for keys in found)


def _table_row(table: str, fields: Sequence[str]) -> str:
    """Wireshark takes a field in quotes or as hex octets, and no quote survives all three shells."""
    return f"uat:{table}:" + ",".join(field.encode().hex() for field in fields)


def _connection(keys: RadioKeys, file_name: str, windows: bool) -> str:
    system = "nr" if keys.nr else "lte"
    named = {"RRC cipher": keys.rrc_enc, "user-plane cipher": keys.up_enc, "RRC integrity": keys.rrc_int}
    if keys.nr:
        named["user-plane integrity"] = keys.up_int
    fields = [str(keys.ue_id), *((key or b"").hex() for key in named.values())]
    row = [*fields[:-1], fields[-1] or _UNKNOWN_KEY]
    options = [
        *("-o", _table_row("user_dlts", _PAYLOAD_AS_UDP), "--enable-heuristic", f"mac_{system}_udp"),
        *("-o", f"mac-{system}.lcid_to_drb_mapping_source:From configuration protocol"),
        *("-o", f"pdcp-{system}.decipher_signalling:TRUE", "-o", f"pdcp-{system}.decipher_userplane:TRUE"),
        *("-o", _table_row(f"pdcp_{system}_ue_keys", row)),
    ]
    for way in ("ul", "dl") if keys.nr else ():
        options += ["-o", f"rlc-nr.call_pdcp_for_{way}_drb:Use signalled value"]
    rnti = f"RNTI {keys.rnti}" if keys.rnti else ""
    who = ", ".join(filter(None, (keys.identity, rnti, f"from frame {keys.frame}")))
    lines = [
        f"# {who}: {_ALGORITHMS[keys.ciphering]} ciphering, {_ALGORITHMS[keys.integrity]} integrity",
        *(f"#   {name + ' key':<26}{key.hex()}" for name, key in named.items() if key),
        f"# For the file pdcp_{system}_ue_keys, or the keys in the preferences of PDCP-{system.upper()}:",
        "#   " + ",".join(f'"{field}"' for field in fields),
    ]
    if not fields[-1]:
        lines.append(
            "# Zeros stand in for an integrity key that we lack, so ignore Wireshark's check of MAC-I."
        )
    if windows and (for_cmd := quoted_for_cmd(file_name)):
        lines.append(f"# This is for PowerShell. In cmd, write the file's name as {for_cmd}")
    lines.append(" ".join(quoted(word, windows=windows) for word in ("tshark", "-r", file_name, *options)))
    return "\n".join(lines) + "\n"
