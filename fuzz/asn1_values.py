"""Messages that are valid ASN.1 and odd in content. Changed octets seldom decode, and so reach little."""

import re
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

from tcaudit.protocols import asn1
from tcaudit.protocols.ran import ie_list

_DEEPEST = 40
_UNKNOWN = "_ext_40"  # pycrate's name for an extension of a later release


@cache
def _names_read():
    sources = (path.read_text("utf-8") for path in Path(asn1.__file__).parent.rglob("*.py"))
    return {name for source in sources for name in re.findall(r'"([a-z][\w-]+)"', source)}


@cache
def _chance(name):
    """What the carriers name is likely, and so is the way to it."""
    if re.match(r"spare|.*Future|messageClassExtension|late", name):
        return 0.01
    if re.match(r"c1$|criticalExtensions$|nonCriticalExtension", name):
        return 0.9
    return 0.6 if asn1.bare(name) in _names_read() else 0.1


def _within(limits, usual, random):
    if limits is None or limits.lb is None or limits.ub is None:
        return usual
    return random.choice((limits.lb, min(limits.ub, limits.lb + random.randrange(9)), limits.ub))


def _size(kind, random, most):
    size = _within(kind._const_sz, random.randrange(24), random)
    return size if size <= most else max(kind._const_sz.lb or 0, 2) if kind._const_sz else 2


def _encoded(kind, value, aligned):
    kind._val = value
    return kind.to_aper() if aligned else kind.to_uper()


class Values:
    def __init__(self, random, aligned):
        self._random, self._aligned = random, aligned

    def octets(self, kind, depth=0):
        return _encoded(kind, self.new(kind, depth), self._aligned)

    def new(self, kind, depth=0):
        random = self._random
        if kind.TYPE in ("CHOICE", "ENUMERATED") and kind._ext is not None and random.random() < 0.05:
            return (_UNKNOWN, b"\0") if kind.TYPE == "CHOICE" else _UNKNOWN
        match kind.TYPE:
            case "SEQUENCE":
                return self._filled(kind, {}, depth)
            case "SEQUENCE OF":
                return [self.new(kind._cont, depth + 2) for _ in range(_size(kind, random, 3))]
            case "CHOICE":
                names = list(kind._cont)
                name = random.choices(names, list(map(_chance, names)))[0]
                return name, self.new(kind._cont[name], depth + 1)
            case "ENUMERATED":
                return random.choice(list(kind._cont))
            case "INTEGER":
                return _within(kind._const_val, random.randrange(9), random)
            case "BIT STRING":
                return random.getrandbits(size := _size(kind, random, 256)), size
            case "OCTET STRING" if kind._const_cont is not None and random.random() < 0.9:
                return self.octets(kind._const_cont, depth + 1)
            case "OCTET STRING":
                return random.randbytes(_size(kind, random, 64))
            case "OPEN_TYPE":
                return "_unk_004", b"\0"
        return {"BOOLEAN": random.random() < 0.5, "NULL": 0}.get(kind.TYPE, "text")

    def _filled(self, kind, given, depth):
        random, value = self._random, dict(given)
        for name, member in kind._cont.items():
            optional = member._opt or member._def is not None or name not in kind._root
            chance = _chance(name) * (1 - depth / _DEEPEST)
            if name not in value and (not optional or random.random() < chance):
                value[name] = self.new(member, depth + 1)
        for name, member in kind._cont.items():
            table = member._const_tab if member.TYPE == "OPEN_TYPE" and not given else None
            if table and (rows := [row for row in table._val.root or () if "id" in row]):
                row = random.choice(rows)
                value["id"] = row["id"]
                value[name] = "_unk_004", self.octets(row[member._const_tab_id], depth + 1)
        return value

    def changed(self, kind, value):
        """One part is new, or gone."""
        random = self._random
        if random.random() < 0.08 or not value:
            return self.new(kind, 4)
        if kind.TYPE == "SEQUENCE":
            name = random.choice(list(value))
            if random.random() < 0.25:
                return self._filled(kind, {key: one for key, one in value.items() if key != name}, 4)
            return {**value, name: self.changed(kind._cont[name], value[name])}
        if kind.TYPE == "SEQUENCE OF":
            return [*value[random.randrange(2) :], self.changed(kind._cont, random.choice(value))]
        if kind.TYPE == "CHOICE":
            return value[0], self.changed(kind._cont[value[0]], value[1])
        return self.new(kind, 4)


@contextmanager
def odd_values(random, share):
    """Meanwhile that share of all messages is changed and encoded anew, before it is decoded."""
    decode, procedure = asn1._decode, ie_list.procedure

    def or_else(make, usual):
        try:
            return make()
        except Exception:  # noqa: BLE001 - what cannot be encoded is no input
            asn1._runtime().codec._off.clear()
            return usual

    def decode_changed(kind, decoder, data, what):
        value, aligned = decode(kind, decoder, data, what), decoder == kind.from_aper
        if random.random() >= share:
            return value
        octets = or_else(lambda: _encoded(kind, Values(random, aligned).changed(kind, value), aligned), None)
        return decode(kind, decoder, octets, what) if octets else value

    def procedure_changed(path, data, what):
        name, elements = procedure(path, data, what)
        elements, types = dict(elements), ie_list._messages(path).get(data[:2], (name, {}))[1]
        if types and random.random() < share:
            for key in random.sample(list(types), random.randint(1, len(types)) // 2 or 1):
                if elements.pop(key, None) is None:
                    octets = or_else(lambda key=key: Values(random, True).octets(types[key]), b"")
                    elements[key] = asn1._decode_aligned(types[key], octets, what)
        return name, elements

    changes = {"_decode": decode_changed, "_decode_remembered": asn1._decode_aligned}
    with mock.patch.multiple(asn1, **changes), mock.patch.object(ie_list, "procedure", procedure_changed):
        yield
