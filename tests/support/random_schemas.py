"""Seeded random schemas that combine every key, with legal messages written without our encoder.

Each builder returns the elements of a `fields` list, and a function that makes octets for them. That
function gets a dict of the values drawn so far, which counts and switches refer to.
"""

import itertools
import random

_CHARACTERS = {"ascii": 'aZ 0%\\"<&\t\x7f', "utf8": "aZ %äß€日😀\n\u0085\u202e"}
_SIZES = {"plmn": 3, "ipv4": 4, "ipv6": 16}
_UNKNOWN_IES = ["c5", "3302aabb", "3400", "7a000101"]


class RandomSchema:
    def __init__(self, seed, types):
        self.random = random.Random(seed)
        self._numbers = itertools.count()
        self._makers, messages = {}, []
        for octet in types:
            fields, self._makers[octet] = self._layout(depth=0, counts=[], to_the_end=True)
            messages.append({"type": octet, "name": f"M{octet}", "direction": "dl", "fields": fields})
        self.document = {"schema_version": 1, "spec": "Random", "messages": messages}
        self._skips = False

    def message(self, octet, skipped_ies=False):
        """Without `skipped_ies` it is the only way to send its values. None if a length field overflows."""
        self._skips = skipped_ies
        try:
            return bytes([0x0F, octet]) + self._makers[octet]({})
        except OverflowError:
            return None

    def damaged(self, data):
        data, place = bytearray(data), self.random.randrange(2, len(data) + 1)
        new = self.random.choice(
            [b"", self.random.randbytes(1), bytes([self.random.choice([0, 5, 0x72, 255])])]
        )
        data[place : place + self.random.choice([0, 1, 1, 999])] = new
        return bytes(data)

    def _name(self):
        return f"f{next(self._numbers)}"

    def _chance(self, share):
        return self.random.random() < share

    def _layout(self, depth, counts, to_the_end):
        """`counts` are the earlier fields that hold 0 to 3."""
        counts, builders = list(counts), [self._word, self._word, self._octets, self._count]
        builders += [self._list, self._switch, self._group] if depth < 2 else []
        chosen = [self._word, *self.random.choices(builders, k=self.random.randint(0, 3 - depth))]
        parts = [build(depth, counts) for build in chosen]
        if to_the_end and self._chance(0.8):
            last = self.random.choice(
                [self._octets, self._list, self._ies, self._ies][: 4 if depth < 2 else 1]
            )
            parts.append(last(depth, counts, to_the_end=True))
        fields = [field for some, _ in parts for field in some]
        return fields, lambda drawn: b"".join(make(drawn) for _, make in parts)

    def _count(self, _, counts):
        name, offset = self._name(), self.random.choice([0, 0, 1])
        counts.append(name)

        def make(drawn):
            drawn[name] = self.random.randint(offset, 3)
            return bytes([drawn[name] - offset])

        return [{"name": name, "bits": 8, "offset": offset, "range": [offset, 3]}], make

    def _word(self, *_, widths=None):
        if widths is None:
            widths = [self.random.choice([1, 1, 3, 8, 12, 31, 32, 33, 53, 54, 63, 64, 64])]
            while sum(widths) % 8:
                widths.append(self.random.choice([-sum(widths) % 8, -sum(widths) % 8, 1, 64]))
        parts = [self._part(bits, may_be_spare=place > 0) for place, bits in enumerate(widths)]
        order = "little" if "true_when" not in parts[0][0] and self._chance(0.3) else "big"
        if order == "little":
            parts[0][0]["byte_order"] = order

        def make(_):
            content = 0
            for bits, (_, codes) in zip(widths, parts, strict=True):
                content = content << bits | self.random.choice(codes)
            return content.to_bytes(-(-sum(widths) // 8), order)

        return [field for field, _ in parts], make

    def _part(self, bits, may_be_spare):
        """A bit field, and some of its legal codes."""
        top, field = (1 << bits) - 1, {"name": self._name(), "bits": bits}
        codes = sorted(
            {0, top, top >> 1, (top >> 1) + 1, self.random.randint(0, top), self.random.randint(0, top)}
        )
        if may_be_spare and self._chance(0.2):
            return {self.random.choice(["spare", "extension"]): bits}, [0]
        if bits == 1 and self._chance(0.6):
            return field | {"true_when": self.random.randint(0, 1)}, codes
        field |= {"coded": self._name()} if self._chance(0.2) else {}
        if self._chance(0.15):
            return field | {"enum": {code: f"name {code}" for code in codes}, "base": "hex"}, codes
        if self._chance(0.2):
            pool = self.random.choice(
                [range(9), range(-4, 5), [n / 8 for n in range(9)], range(0, 9 << 40, 1 << 40)]
            )
            values = dict(zip(codes, self.random.sample(pool, len(codes)), strict=True))
            field["values"] = values
        else:
            values = self._limits(field, codes)
        return field | self._display(field["name"], list(values.values())), list(values)

    def _limits(self, field, codes):
        """Adds sign, offset and range to `field`, and returns the legal values by code."""
        bits, signed = field["bits"], self._chance(0.3)
        offset = self.random.choice([0, 0, 1, -100]) if bits < 63 else 0
        values = {code: code + offset - (signed * (code >> bits - 1) << bits) for code in codes}
        field |= {"signed": signed, "offset": offset}
        if len(values) > 3 and self._chance(0.4):
            _, lowest, *_, highest, _ = sorted(values.values())
            step = 3 if lowest % 3 == 0 else 1
            field |= {"range": [lowest, highest], "multiple_of": step}
            values = {
                code: one for code, one in values.items() if lowest <= one <= highest and one % step == 0
            }
        return values

    def _display(self, name, values):
        keys = {"unit": "ms"} if self._chance(0.5) else {}
        if all(isinstance(value, int) for value in values) and self._chance(0.3):
            keys["base"] = "hex"
        if self._chance(0.3):
            keys["special"] = {self.random.choice(values): "infinite"}
        if self._chance(0.3):
            scale = {
                "multiply": [50, 0.1, -0.5, 1e-7],
                "divide": [3, 1024],
                "add": [-156, 0.25],
                "unit": ["dB"],
            }
            chosen = {key: self.random.choice(some) for key, some in scale.items() if self._chance(0.6)}
            keys["scaled"] = {"name": self._name(), **chosen}
        if self._chance(0.2):
            keys["summary"] = f"{{{name}}} ms, {{{keys.get('scaled', {'name': name})['name']}}} dB"
        return keys

    def _octets(self, _, counts, to_the_end=False):
        form = self.random.choice([None, None, "ascii", "utf8", "bcd", *_SIZES])
        count = counts[-1] if counts and form not in _SIZES and not to_the_end and self._chance(0.7) else None
        fixed = _SIZES.get(form) or self.random.randint(1, 12)
        field = {"name": self._name(), "octets": "rest" if to_the_end else count or fixed}
        field |= {self.random.choice(["as", "as", "as", "show_as"]): form} if form else {}
        field |= {"dissector": self.random.choice(["data", "no-such"])} if self._chance(0.1) else {}

        def make(drawn):
            free = to_the_end and form not in _SIZES
            return self._content(
                form, drawn[count] if count else self.random.choice([0, 1, 9, 60]) if free else fixed
            )

        return [field], make

    def _content(self, form, size):
        if form in _CHARACTERS:
            text = "".join(self.random.choices(_CHARACTERS[form], k=size))
            return text.encode()[:size].decode(errors="ignore").encode().ljust(size, b"x")
        if form in ("bcd", "plmn"):
            digits = self.random.choices(range(10), k=2 * size)
            if digits and self._chance(0.5):
                digits[3 if form == "plmn" else -1] = 0xF
            return bytes(low | high << 4 for low, high in zip(digits[::2], digits[1::2], strict=True))
        if form == "ipv6":
            return b"".join(self.random.choices([bytes(2), bytes(2), b"\x00\x10", b"\xff\xff"], k=8))
        return self.random.randbytes(size)

    def _list(self, depth, counts, to_the_end=False):
        before, make_count = ([], lambda _: b"") if to_the_end else self._count(depth, counts)
        count = None if to_the_end else counts[-1]
        plain = self._chance(0.3)
        entry, make_entry = (
            self._word(widths=[16]) if plain else self._layout(depth + 1, counts, to_the_end=False)
        )

        def make(drawn):
            start = make_count(drawn)
            return start + b"".join(
                make_entry(drawn) for _ in range(drawn.get(count, self.random.randint(0, 3)))
            )

        field = {"list": self._name(), "fields": entry, "max": 3} | ({"count": count} if count else {})
        return [*before, field], make

    def _switch(self, depth, counts):
        selector, make_selector = self._count(depth, counts)
        name = counts[-1]
        case, default = (self._layout(depth + 1, counts, to_the_end=False) for _ in range(2))
        has_default = self._chance(0.7)

        def make(drawn):
            start = make_selector(drawn)
            return start + (case[1](drawn) if drawn[name] == 1 else default[1](drawn) if has_default else b"")

        field = {"switch": name, "cases": {1: case[0]}} | ({"default": default[0]} if has_default else {})
        return [*selector, field], make

    def _group(self, depth, counts):
        fields, make = self._layout(depth + 1, counts, to_the_end=True)
        size, tagged = self.random.randint(1, 2), self._chance(0.5)
        field = {"group": "Group", "length_octets": size, "fields": fields}
        field |= {"identifier": 7, "mandatory": True} if tagged else {}
        return [field], lambda drawn: b"\x07" * tagged + _with_length(make(drawn), size)

    def _ies(self, depth, counts, **_):
        formats = {"T": 0xA1, "TV-half": 0x9, "TV": 0x53, "TLV": 0x08, "TLV-E": 0x7B}
        chosen = self.random.sample(list(formats), self.random.randint(1, 4))
        ies = [self._ie(formats[form], form, depth, counts) for form in chosen]

        def make(drawn):
            sent = [make_ie(drawn) for _, make_ie in ies if self._chance(0.7)]
            if self._skips:
                sent += [bytes.fromhex(self.random.choice(_UNKNOWN_IES)), self.random.choice(ies)[1](drawn)]
                self.random.shuffle(sent)
            return b"".join(sent)

        return [{"ies": [ie for ie, _ in ies]}], make

    def _ie(self, iei, form, depth, counts):
        ie = {"iei": iei, "format": form} | (
            {"name": self._name()} if form == "T" or self._chance(0.2) else {}
        )
        if form == "T":
            return ie, lambda _: bytes([iei])
        if form == "TV-half":
            ie["fields"], make = self._word(widths=self.random.choice([[4], [1, 3]]))
            return ie, lambda drawn: bytes([iei << 4 | make(drawn)[0]])
        size = {"TV": 0, "TLV": 1, "TLV-E": 2}[form]
        ie["fields"], make = self._layout(depth + 1, counts, to_the_end=size > 0)
        return ie, lambda drawn: bytes([iei]) + _with_length(make(drawn), size)


def _with_length(content, size):
    return (len(content).to_bytes(size, "big") if size else b"") + content
