"""A seeded model of UE and test system, written from the specifications. README.md describes it."""

import os

SEEDS = range(*map(int, os.environ.get("TCLOOP_MODEL_SEEDS", "0:2").split(":")))
