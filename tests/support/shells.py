"""What a program on Windows gets as its arguments when a line is typed into cmd or PowerShell 5.1.

Each model fails on a character that the shell would act on.
"""

import re


def c_runtime_arguments(line):
    """Microsoft's "Parsing C command-line arguments"."""
    words, word, inside = [], None, False
    for slashes, quote, other in re.findall(r'(\\*)(")|(.)', line):
        if other in (" ", "\t") and not inside:
            words += [] if word is None else [word]
            word = None
            continue
        word = (word or "") + other + slashes[: len(slashes) // 2] + quote * (len(slashes) % 2)
        inside ^= bool(quote) and len(slashes) % 2 == 0
    return words if word is None else [*words, word]


def through_cmd(line, variables=("PATH", "TEMP")):
    """At the prompt, a variable that is set expands everywhere, and a caret escapes outside quotes."""
    for name in variables:
        line = re.sub(f"%{name}%", "expanded", line, flags=re.IGNORECASE)
    parts = line.split('"')
    assert not re.search("[&|<>]", re.sub(r"\^.", "", "".join(parts[::2])))
    parts[::2] = [re.sub(r"\^(.)", r"\1", part) for part in parts[::2]]
    return c_runtime_arguments('"'.join(parts))


_SINGLE, _DOUBLE = "'\u2018-\u201b", '"\u201c-\u201e'  # PowerShell takes curly quotes for straight ones
_TOKEN = re.compile(
    rf"(?:[{_SINGLE}]((?:[^{_SINGLE}]|[{_SINGLE}]{{2}})*)[{_SINGLE}]"
    rf"|[{_DOUBLE}]([^{_DOUBLE}$`]*)[{_DOUBLE}]"
    r"|([\w./:=-]+))(?: +|$)"
)


def through_powershell(line):
    """It joins the values again, with quotes around those with a space, and escapes no inner quote."""
    values, start = [], 0
    while start < len(line):
        token = _TOKEN.match(line, start)
        assert token, f"PowerShell would act on {line[start:]}"
        values.append(re.sub(f"[{_SINGLE}](.)", r"\1", token[1] or "") or token[2] or token[3] or "")
        start = token.end()
    return c_runtime_arguments(
        " ".join(f'"{value}"' if re.search(r"\s", value) else value for value in values)
    )
