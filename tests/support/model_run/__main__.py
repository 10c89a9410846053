"""Writes the run that a failed test names, and says what its audit gives. In tests/:

python -m support.model_run air lte A distinct 3 handover - - run.pcapng
"""

import sys
from pathlib import Path

from support.model_run.plan import Plan
from support.model_run.trial import Trial

*words, path = sys.argv[1:]
trial = Trial(Plan.named(words))
Path(path).write_bytes(trial.capture)
print(f"{trial.result.verdict}: {trial.complaint() or 'as it should be'}; settings {trial.options}")
for finding in trial.result.findings:
    print(f"  {finding.severity} {finding.rule}, frame {finding.frame}: {finding.message}")
for span in trial.result.spans:
    print(f"  {span.kind} from {span.start} to {span.end}: {span.text}")
