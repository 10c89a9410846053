"""Runs the targets under atheris: run.py SECONDS [TARGET...]. Corpus and crashes stay in .cache/fuzz/.

To repeat a crash: run.py --one TARGET FILE.
"""

import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat
from pathlib import Path
from random import Random

from mutation import mutate_frames

WORK = Path(__file__).resolve().parents[1] / ".cache" / "fuzz"
LIMITS = ["-timeout=30", "-rss_limit_mb=2048", "-max_len=131072"]


def run_one(name, arguments):
    import atheris

    # The ciphers' inner loops would take all the time, and hold no parser.
    with atheris.instrument_imports(include=["tcaudit", "tcgen"], exclude=["tcaudit.crypto"]):
        import targets
    target = targets.TARGETS[name]

    def mutate(data, longest, seed):
        def change(part):
            return atheris.Mutate(part, len(part) + 16)

        return mutate_frames(data, target.aim, change, Random(seed))[:longest]

    atheris.Setup(
        [name, *LIMITS, *arguments], target.run, **({"custom_mutator": mutate} if target.aim else {})
    )
    atheris.Fuzz()


def passes(name, seeds, seconds):
    corpus, log = WORK / "corpus" / name, WORK / f"{name}.log"
    corpus.mkdir(parents=True, exist_ok=True)
    for index, seed in enumerate(seeds):
        (corpus / f"seed-{index}").write_bytes(seed)
    options = [f"-max_total_time={seconds}", f"-artifact_prefix={WORK / name}-"]
    with log.open("wb") as output:
        command = [sys.executable, __file__, "--one", name, *options, str(corpus)]
        status = subprocess.run(command, stdout=output, stderr=output, check=False).returncode
    last_line = log.read_text(errors="replace").strip().rpartition("\n")[2]
    print(f"{name}: {f'FAILED, see {log}' if status else last_line}", flush=True)
    return not status


def run_all(seconds, names):
    """One target a core, and `seconds` in all."""
    import seeds
    from targets import TARGETS

    seeds.folders.append(seeds.ROOT.parent / "shared" / "cases" / "grafts")
    if unknown := [name for name in names if name not in TARGETS]:
        return f"No target is called {unknown[0]}. There are: {' '.join(TARGETS)}."
    names, cores = names or list(TARGETS), os.cpu_count() or 1
    share = max(1, seconds // math.ceil(len(names) / cores))
    inputs = [TARGETS[name].seeds() for name in names]
    with ThreadPoolExecutor(cores) as pool:
        return not all(list(pool.map(passes, names, inputs, repeat(share))))


if __name__ == "__main__":
    if sys.argv[1] == "--one":
        run_one(sys.argv[2], sys.argv[3:])
    else:
        sys.exit(run_all(int(sys.argv[1]), sys.argv[2:]))
