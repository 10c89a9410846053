"""The syntax of a key file: `name = value` lines in sections. No error quotes the file's text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from tcaudit.crypto.values import Value
from tcgen.errors import InputError
from tcgen.text import did_you_mean

ROOT_KEYS = ("k_asme", "k_amf", "k_enb", "k_gnb")
ALGORITHM_KEYS = ("k_nas_enc", "k_nas_int", "k_rrc_enc", "k_rrc_int", "k_up_enc", "k_up_int")
ALGORITHM_CHOICES = ("nas_ciphering", "nas_integrity", "as_ciphering", "as_integrity")
SUBSCRIBER_NAMES = ("k", "opc", "op")
SESSION_NAMES = ROOT_KEYS + ALGORITHM_KEYS + ALGORITHM_CHOICES

_NAMES_BY_SECTION = {"subscriber": (*SUBSCRIBER_NAMES, "imsi"), "session": (*SESSION_NAMES, "imsi")}
_ALL_NAMES = ("version", "plmn", "imsi", *SUBSCRIBER_NAMES, *SESSION_NAMES)
_NAMES_BY_LETTERS = {name.replace("_", ""): name for name in _ALL_NAMES}
_COMMENT = re.compile("#|;|//")
_QUOTES = "\"'"


@dataclass
class Section:
    """`kind` is None for the lines above the first heading."""

    kind: str | None
    place: str
    values: dict[str, Value] = field(default_factory=dict)


def read_sections(lines: Sequence[str], file_name: str) -> list[Section]:
    """The top of the file, then each section."""
    sections = [Section(None, file_name)]
    for number, whole_line in enumerate(lines, start=1):
        line = _COMMENT.split(whole_line, maxsplit=1)[0].strip()
        place = f"{file_name}:{number}"
        if line.startswith("["):
            sections.append(Section(_section_kind(line, place), place))
        elif line:
            _add_value(sections[-1], line, place)
    return sections


def _section_kind(line: str, place: str) -> str:
    word = re.split("[^a-z]", line.lower().lstrip("[").lstrip(), maxsplit=1)[0]
    if word not in _NAMES_BY_SECTION:
        hint = did_you_mean(word, _NAMES_BY_SECTION)
        raise InputError(
            f"{place}: unknown section.{hint} Write [subscriber] or [session], "
            "or give srsRAN's ue.conf with its [usim], or user_db.csv."
        )
    if not re.fullmatch(r"\[+[^\[\]]*\]+", line):
        raise InputError(f"{place}: this heading does not end at its ']'. Write [{word}] alone on the line.")
    return word


def _add_value(section: Section, line: str, place: str) -> None:
    written_name, *rest = re.split("[=:]", line, maxsplit=1)
    if not rest:
        if "\t" in line:
            raise InputError(f"{place}: a tab, but no '=' in this line. Write 'name = value'.")
        raise InputError(f"{place}: no '=' in this line. Write 'name = value', or start a comment with '#'.")
    name = _known_name(written_name, section, place)
    value = Value(f"{place}: {name}", rest[0].strip().strip(_QUOTES).strip())
    if name in section.values:
        raise value.error("is given twice. Remove one, or start a new [subscriber] or [session] above it.")
    if not value.text:
        raise value.error("has no value. Give one on the same line, or remove the line.")
    # Checked at once, so that a later format is refused for its version and not for its new names.
    if name == "version" and value.text != "1":
        raise value.error("is not 1, the only one that this tcloop reads. Write 1, or upgrade tcloop.")
    section.values[name] = value


def _known_name(written: str, section: Section, place: str) -> str:
    letters = re.sub(r"[\s_-]", "", written.lower()).strip(_QUOTES)
    allowed = _NAMES_BY_SECTION[section.kind] if section.kind else _ALL_NAMES
    name = _NAMES_BY_LETTERS.get(letters)
    if name is None:
        hint = did_you_mean("k" if letters == "key" else letters, allowed)
        raise InputError(f"{place}: unknown name.{hint} The names here are {', '.join(allowed)}.")
    if name not in allowed:
        homes = [f"under [{kind}]" for kind, names in _NAMES_BY_SECTION.items() if name in names]
        home = homes[0] if homes else "above the first section"
        raise InputError(f"{place}: {name} does not belong in a [{section.kind}]. Move it {home}.")
    return name
