"""The C and the text that go round exported code, from the folder `c`."""

from functools import cache

import jinja2

from fracell.codegen.code import Code


def render(template: str, code: Code, **values: object) -> str:
    """In a template, `bms` and `BMS` are the code's own prefixes."""
    page = _environment().get_template(template)
    return page.render(code=code, bms=code.name, BMS=code.name.upper(), **values)


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "c"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
