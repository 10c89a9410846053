"""Writes the rules as text for `tcloop explain`, and as the manual's page of rules."""

from tcaudit.report.text.terminal import STYLES, Line, Screen, render
from tcaudit.report.words import PARTIES
from tcaudit.rules.catalog import GROUPS, RULES
from tcaudit.rules.rule import Rule

_PARTIES = PARTIES | {"sender": "sender"}
_INTRODUCTION = """\
# Rules

<!-- Generated: tcloop explain --format markdown > docs/rules.md -->

Each finding names one of these rules. `tcloop explain RULE` prints the same text. TS 38.509 takes the
clauses of TS 36.509 over for NR. [Coverage](coverage.md) goes through the specifications clause by clause,
and [auditing](auditing.md) says how rules make a verdict.
"""


def listing(screen: Screen) -> str:
    width = max(map(len, RULES)) + 2
    lines = []
    for title, rules in GROUPS.items():
        lines += [Line(), Line(title, style="bold")]
        lines += [Line(f"  {rule.id:<{width}}{_PARTIES[rule.party]:<9}", rule.summary) for rule in rules]
    return render(lines[1:], screen)


def explanation(rule: Rule, screen: Screen) -> str:
    details = {
        "party": _PARTIES[rule.party],
        "effect": _effect(rule),
        "clause": rule.clause,
        "next": rule.next_step,
    }
    lines = [Line(f"{rule.id}: ", f"{rule.summary}.", STYLES[rule.severity]), Line("  ", rule.explanation)]
    return render(
        [*lines, *(Line(f"  {label:<8}", text, "dim") for label, text in details.items() if text)], screen
    )


def page() -> str:
    table = ["| Rule | Party | Effect | When |", "|---|---|---|---|"]
    table += [
        f"| [`{rule.id}`](#{rule.id}) | {_PARTIES[rule.party]} | {_effect(rule)} | {rule.summary} |"
        for rule in RULES.values()
    ]
    groups = [f"## {title}\n\n" + "\n".join(map(section, rules)) for title, rules in GROUPS.items()]
    return "\n".join([_INTRODUCTION, "\n".join(table) + "\n", *groups])


def section(rule: Rule) -> str:
    clause = f" ({rule.clause})" if rule.clause else ""
    return f"### {rule.id}\n\n{rule.summary}{clause}. {rule.explanation}\n\nNext: {rule.next_step}\n"


def _effect(rule: Rule) -> str:
    return "inconclusive" if rule.inconclusive else rule.severity
