"""The model -> the Lua dissector and the reference page."""

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from tcgen.builtin import BUILTIN_FILTERS, EXPERTS, PREFIX
from tcgen.codec import MAX_SUMMARY_CHARACTERS, MAX_SUMMARY_OCTETS, MAX_SUMMARY_PIECES
from tcgen.files import data_folder
from tcgen.lua import lua_value
from tcgen.model import Schema
from tcgen.octet_formats import CODINGS
from tcgen.reference import layout_rows, markdown
from tcgen.version import VERSION

MAX_ITEM_CHARACTERS = 160  # of a text in the packet tree; its filter has all of it


def render_dissector(schema: Schema) -> str:
    filters = [*BUILTIN_FILTERS, *schema.filters.values()]
    return _render(
        "nas_tc.lua.j2",
        version=VERSION,
        limits={
            "summary_pieces": MAX_SUMMARY_PIECES,
            "summary_octets": MAX_SUMMARY_OCTETS,
            "summary_characters": MAX_SUMMARY_CHARACTERS,
            "item_characters": MAX_ITEM_CHARACTERS,
        },
        codings={
            name: {"noun": one.noun, "type": one.type, "size": one.size, "padding": one.padding}
            for name, one in CODINGS.items()
        },
        experts=EXPERTS,
        filters={
            field.name: {"type": field.type, "label": field.label, "in_hex": field.in_hex}
            for field in filters
        },
        messages=schema.messages.values(),
    )


def render_reference(schema: Schema) -> str:
    return _render("messages.md.j2", messages=schema.messages, layout_rows=layout_rows)


def _render(template: str, **context: object) -> str:
    environment = Environment(
        loader=FileSystemLoader(data_folder("templates")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(lua=lua_value, markdown=markdown)
    return environment.get_template(template).render(prefix=PREFIX, **context)
