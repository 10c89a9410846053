"""The parts of the menu that need no window, on every release of tshark: the capture's copy, and quoting."""

import struct

import pytest

from support.captures import Pcapng, sample
from support.places import ROOT
from support.shells import through_cmd
from support.tshark import tshark_fields, tshark_output, tshark_version
from tcgen.lua import lua_string


def script(folder, module, before, after):
    source = (ROOT / "templates" / "lua" / f"{module}.lua").read_text(encoding="utf-8")
    path = folder / "script.lua"
    path.write_text(f"{before}\nlocal {module} = (function()\n{source}\nend)()\n{after}", encoding="utf-8")
    return path


# tshark reads the frames while the copy waits in `retap_packets`, and the copy is printed in hex.
PRINT_THE_COPY = """
local last, copy = Listener.new(), coroutine.wrap(export)
copy("copy.pcapng")
function last.draw()
  assert(not copy())
  print((io.open("copy.pcapng", "rb"):read("*a"):gsub(".", function(c) return ("%02x"):format(c:byte()) end)))
end
"""
WITHOUT_WINDOW = """
local retap_packets, new_listener = coroutine.yield, Listener.new
local Listener = { new = function(...)
  local real = new_listener(...)
  return setmetatable({ remove = type }, { __newindex = real })
end }
"""


def test_the_copy_has_each_frame_as_it_was(tmp_path):
    file = Pcapng()
    for link_type in (1, 101, 1, 149):
        file.block(1, "HHI", link_type, 0, 0, tail=struct.pack("<HHB3x", 9, 1, 9))
    for number, (time, data, _) in enumerate(sample("lte-a-zero-pad.wire")[1]):
        kept, options = data[:150], struct.pack("<HHIHHQ", 2, 4, 1 + number % 2, 4, 8, number)
        tail = kept + bytes(-len(kept) % 4) + options
        file.block(6, "5I", number % 4, *divmod(time + 123, 1 << 32), len(kept), len(data), tail=tail)
    (tmp_path / "in.pcapng").write_bytes(file.data)
    plugin = script(tmp_path, "export", WITHOUT_WINDOW, PRINT_THE_COPY)
    printed = tshark_output("-q", "-r", tmp_path / "in.pcapng", "-Y", "sctp", plugin=plugin)
    (tmp_path / "copy.pcapng").write_bytes(bytes.fromhex(printed))
    names = ["time_epoch", "len", "encap_type", "interface_id", "packet_flags", "md5_hash"]
    names += ["drop_count"] * (tshark_version() >= (4, 0))
    original, copy = (
        tshark_fields(
            tmp_path / name, [f"frame.{name}" for name in names], "-o", "frame.generate_md5_hash:TRUE"
        )
        for name in ("in.pcapng", "copy.pcapng")
    )
    assert (len(copy), copy) == (43, original)


@pytest.mark.parametrize(
    "word", [r"--keys=C:\a b\%PATH%&(x)^|<>'ü.ini", "--dir=C:\\plugins\\", r"C:\%TEMP%\%"]
)
def test_a_word_passes_cmd_as_text(tmp_path, word):
    after = f'shell.on_windows = true print(shell.command({{ "tcloop", {lua_string(word)} }}))'
    command = tshark_output("-G", "folders", plugin=script(tmp_path, "shell", "", after)).splitlines()[0]
    line = command[1:-1].partition("&& ")[2].removesuffix(" 2>&1")  # cmd /c takes the outer quotes off
    assert through_cmd(line) == ["tcloop", word]
