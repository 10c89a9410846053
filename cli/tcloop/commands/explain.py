"""`tcloop explain`: lists the rules, or explains one."""

import click

from tcgen.errors import InputError
from tcgen.text import did_you_mean
from tcloop.commands import _console
from tcloop.commands._job_options import complete_rule


@click.command("explain")
@click.argument("rule", required=False, shell_complete=complete_rule)
@click.option(
    "--format", "output_format", type=click.Choice(["text", "markdown"]), default="text", show_default=True
)
def command(rule: str | None, output_format: str) -> None:
    """List the audit's rules, or explain one."""
    from tcaudit.rules.catalog import RULES
    from tcaudit.run import rule_book

    wanted = rule.strip().lower().replace("_", "-") if rule else None
    if wanted and wanted not in RULES:
        raise InputError(
            f"there is no rule '{rule}'.{did_you_mean(wanted, RULES)} `tcloop explain` lists them."
        )
    if output_format == "markdown":
        _console.show(rule_book.section(RULES[wanted]) if wanted else rule_book.page())
    else:
        screen = _console.screen()
        _console.show(rule_book.explanation(RULES[wanted], screen) if wanted else rule_book.listing(screen))
