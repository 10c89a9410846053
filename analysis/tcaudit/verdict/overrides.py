"""Applies the user's waivers, `ignore` and `warn` to a finding."""

from dataclasses import replace

from tcaudit.model.result import Finding
from tcaudit.model.settings import Settings
from tcaudit.model.waivers import Waiver
from tcaudit.rules import capture


def waiver_for(rule: str, cause: str, settings: Settings) -> Waiver | None:
    """`settings` has only the waivers whose path matches the capture."""
    return next((waiver for waiver in settings.waivers if waiver.covers_finding(rule, cause)), None)


def overridden(finding: Finding, settings: Settings) -> Finding:
    if finding.rule == capture.NO_TEST_CONTROL.id:  # no setting turns an empty capture into a pass
        return finding
    if waiver := waiver_for(finding.rule, finding.cause, settings):
        return replace(finding, severity="info", inconclusive=False, overridden="waived", waiver=waiver)
    if finding.rule in settings.ignore:
        return replace(finding, severity="info", inconclusive=False, overridden="ignored")
    if finding.rule in settings.warn and finding.severity == "error":
        return replace(finding, severity="warning", overridden="lowered")
    return finding
