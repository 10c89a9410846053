"""A seeded model of UE and test system, written from the specifications. Only `trial` calls the product.

`undisturbed` plays several UEs and the faults of either side on a wire where nothing goes wrong.
`script` plays one UE through the `hindrances`, onto the `air` or the `wire`; `recorder` adds the blind spots.
TCLOOP_MODEL_SEEDS=10:50 plays other seeds. `python -m support.model_run` writes the run that a failure names.
"""

import os

SEEDS = range(*map(int, os.environ.get("TCLOOP_MODEL_SEEDS", "0:2").split(":")))
