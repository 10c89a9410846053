"""The real Wireshark window on a virtual screen, clicked with xdotool. Every wait is for a condition."""

import os
import re
import subprocess
import time
from contextlib import contextmanager

from support.places import tcloop, tool

PATIENCE_S = 180

# A second script. It writes down what Wireshark last dissected, and what it shows in a text window.
PROBE = r"""
local function write(name, mode, text)
  local file = io.open(os.getenv("HOME") .. "/" .. name, mode)
  file:write(text)
  file:close()
end

local fields, probe = {}, Proto("probe", "probe")
for _, name in ipairs({ "audit.verdict", "audit.notice", "finding.rule", "msg_type" }) do
  fields[name] = Field.new("nas_tc." .. name)
end
function probe.init() write("dissected", "w", "") end
function probe.dissector(_, pinfo)
  local text = ""
  for name, field in pairs(fields) do
    for _, item in ipairs({ field() }) do
      text = text .. name .. "\t" .. pinfo.number .. "\t" .. item.value .. "\n"
    end
  end
  write("dissected", "a", pinfo.visited and "" or text .. "frame\t" .. pinfo.number .. "\t\n")
end
register_postdissector(probe)

local new_window = TextWindow.new
_G.TextWindow = { new = function(title)
  local window = new_window(title)
  return setmetatable({}, { __index = function(_, method)
    return function(_, ...)
      window[method](window, ...)
      if method == "set" then write("window", "w", ... .. "\0") end
    end
  end })
end }
"""


def wait_for(what, condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain for {what}")
        time.sleep(0.1)
    return result


@contextmanager
def _running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def virtual_screen():
    """Gives the value for DISPLAY."""
    command = [tool("Xvfb"), "-displayfd", "1", "-screen", "0", "1400x900x24", "-nolisten", "tcp", "-noreset"]
    with _running(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        yield f":{int(server.stdout.readline())}"


class Desktop:
    """A fresh user who has run `tcloop plugin install`, with a browser that only notes what it is to open."""

    def __init__(self, home, display, *install_options):
        self.home, self.temporary = home, home / "tmp"
        self.temporary.mkdir(parents=True)
        (home / "probe.lua").write_text(PROBE, encoding="utf-8")
        (home / "xdg-open").write_text('#!/bin/sh\necho "$1" >"$HOME/opened"\n', encoding="utf-8")
        (home / "xdg-open").chmod(0o755)
        self._environment = {
            "HOME": str(home),
            "TMPDIR": str(self.temporary),
            "PATH": f"{home}:{os.defpath}",
            "DISPLAY": display,
            "LC_ALL": "C.UTF-8",
            "NO_AT_BRIDGE": "1",
        }
        assert tcloop("plugin", "install", *install_options, env=self._environment).returncode == 0

    @contextmanager
    def wireshark(self, capture, frames, *arguments):
        """Until the window shows all `frames` of the capture, its menu is not touched."""
        command = [tool("wireshark"), "-C", "tcloop", "-X", f"lua_script:{self.home}/probe.lua", "-n"]
        command += ["-o", "capture.no_interface_load:TRUE", "-o", "capture.no_extcap:TRUE"]
        self._frames = frames
        with _running([*command, "-r", capture, *arguments], env=self._environment) as self._process:
            wait_for("the capture", self._is_dissected)
            (self.main,) = wait_for("the window", lambda: self.windows(re.escape(capture.suffix)))
            yield self

    def xdotool(self, *arguments):
        assert self._process.poll() is None, "Wireshark has ended"
        command = [tool("xdotool"), *map(str, arguments)]
        return subprocess.run(
            command, env=self._environment, capture_output=True, text=True, check=False
        ).stdout

    def windows(self, title):
        return set(self.xdotool("search", "--onlyvisible", "--name", title).split())

    def press(self, keys):
        self.xdotool("mousemove", 1399, 899, "windowfocus", "--sync", self.main)  # away from any tooltip
        self.xdotool("key", keys)

    def click_menu(self, entry):
        """Entry 0 or 1 of Tools > tcloop, which is the last submenu there."""
        self.press("alt+t")
        (tools,) = wait_for("the Tools menu", self._menus)
        self._click(tools, -8)
        (submenu,) = wait_for("the tcloop menu", lambda: self._menus() - {tools})
        self._click(submenu, (10, -8)[entry])

    def audit(self):
        """The text of the window that opens."""
        (self.home / "window").unlink(missing_ok=True)
        self.click_menu(0)
        wait_for("the audit", lambda: self.read("window").endswith("\0") and self.windows("tcloop audit"))
        text = self.read("window")[:-1]
        if not text.startswith("NOT AUDITED"):
            wait_for("the findings", lambda: self._is_dissected() and self.dissected("audit.verdict"))
        return text

    def quit(self):
        self.press("ctrl+q")
        assert self._process.wait(PATIENCE_S) == 0

    def read(self, name):
        return (self.home / name).read_text(encoding="utf-8") if (self.home / name).exists() else ""

    def dissected(self, field):
        """The values of `nas_tc.FIELD`, as pairs of frame and value."""
        found = re.findall(rf"^{re.escape(field)}\t(\d+)\t(.*)\n", self.read("dissected"), re.MULTILINE)
        return [(int(frame), value) for frame, value in found]

    def _menus(self):
        untitled = self.windows("") - self.windows(".")
        return {window for window in untitled if self.xdotool("getwindowname", window) == "Wireshark\n"}

    def _is_dissected(self):
        assert self._process.poll() is None, "Wireshark has ended"
        return (self._frames, "") in self.dissected("frame")

    def _click(self, menu, y):
        """A negative `y` counts from the bottom. Qt takes a click only after the mouse has moved."""
        height = int(re.search(r"HEIGHT=(\d+)", self.xdotool("getwindowgeometry", "--shell", menu))[1])
        for x in range(20, 100, 10):
            self.xdotool("mousemove", "--window", menu, x, y % height)
        self.xdotool("click", 1)
