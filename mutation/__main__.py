"""Chooses the mutants, has them judged on a copy of the source, and reports the survivors."""

import argparse
import json
import os
import shutil
import sys
import tempfile
import time
import tomllib
from contextlib import chdir
from pathlib import Path

from mutation.mutants import Mutant, mutants_of
from mutation.runner import Killers, find_killers

SOURCES = ["processors/rating", "processors/survey"]
TESTS = [f"tests/{folder}" for folder in SOURCES]
COPIED = ["connectors", "deploy", "examples", "processors", "sonowatch", "streams", "tests"]
ACCEPTED = Path("mutation/accepted.toml")
KILLERS = Path("build/mutation/killers.json")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m mutation")
    parser.add_argument("only", nargs="*", type=Path, help="files or folders; by default, the whole rating")
    parser.add_argument(
        "--survivors", action="store_true", help="skip those that are accepted, or were killed before"
    )
    parser.add_argument("--brief", action="store_true", help="try only the likeliest tests on each mutant")
    options = parser.parse_args()
    known = sorted(path for folder in SOURCES for path in Path(folder).rglob("*.py"))
    chosen = [Path(os.path.relpath(each)) for each in options.only or SOURCES]
    for each in chosen:
        if not any(path.is_relative_to(each) for path in known):
            parser.error(f"{each} is no source file or folder of {' or '.join(SOURCES)}")
    paths = [str(path) for path in known if any(map(path.is_relative_to, chosen))]
    earlier: Killers = json.loads(KILLERS.read_text()) if KILLERS.exists() else {}
    groups = tomllib.loads(ACCEPTED.read_text(encoding="utf-8")).get("accepted", [])
    if not all(group.get("reason") for group in groups):
        parser.error(f"each group in {ACCEPTED} needs a reason")
    accepted = {name for group in groups for name in group["mutants"]}

    KILLERS.parent.mkdir(parents=True, exist_ok=True)
    start_s = time.monotonic()
    existing = [mutant for path in paths for mutant in mutants_of(path)]
    settled = accepted | {name for name, killer in earlier.items() if killer} if options.survivors else set()
    judged = [mutant for mutant in existing if mutant.name not in settled]
    brief = {mutant.name for mutant in judged} if options.brief else accepted
    killers = _judge_on_a_copy(judged, earlier, brief) if judged else {}
    KILLERS.write_text(json.dumps(earlier | killers, indent=0))
    killed = {name for name, killer in killers.items() if killer}
    survivors = [mutant for mutant in judged if mutant.name not in killed]

    unnoticed = [mutant for mutant in survivors if mutant.name not in accepted]
    for mutant in unnoticed:
        print(f"    '''{mutant.name}''',  # {Path(mutant.path).name}:{mutant.line}")
    unchosen = {str(path) for path in known} - set(paths)
    for name in sorted(accepted - ({mutant.name for mutant in existing} - killed)):
        if name.split()[0] not in unchosen:
            print(f"Stale in {ACCEPTED}, as it is {'killed' if name in killed else 'gone'}: {name}")
    print(
        f"{len(judged)} mutants in {time.monotonic() - start_s:.0f} s: {len(killed)} killed, "
        f"{len(survivors) - len(unnoticed)} accepted, {len(unnoticed)} unnoticed"
    )
    return 1 if unnoticed else 0


def _judge_on_a_copy(mutants: list[Mutant], earlier: Killers, brief: set[str]) -> Killers:
    """The source can then be edited during a run."""
    with tempfile.TemporaryDirectory(dir=KILLERS.parent.resolve()) as copy:
        for folder in COPIED:
            shutil.copytree(folder, Path(copy, folder))
        shutil.copy("pyproject.toml", copy)
        sys.path.insert(0, copy)
        sys.dont_write_bytecode = False  # The copy is imported anew for many mutants.
        with chdir(copy):
            return find_killers(mutants, TESTS, earlier, brief)


if __name__ == "__main__":
    sys.exit(main())
