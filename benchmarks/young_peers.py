"""What a control chart, PyOD, SurPyval and ProgPy cost the plants of `benchmarks.young`.

python -m benchmarks.young_peers [FLEET ...] --data DIR [--failures N ...] [--seeds N]

A row shows the rival at one setting that is the same for all fleets, and then at its cheapest, picked afterwards on the
very lives that judge it. No plant could pick that one, so it is a bound on what tuning can reach.
"""

import json
import subprocess
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers import HERE, peers_python
from benchmarks.trials import on_all_cores, print_header
from benchmarks.young_plants import (
    OUTCOME,
    PLANTS,
    Outcome,
    Plant,
    mean_over_perfect,
    outcome_cells,
    young_options,
    young_parser,
)
from cbm.domain.histories import Histories

# One for each rival. A margin is in intervals.
_STATED = {"3 sigma, 2 in a row", "as read, 0.5%, 2 in a row", "quadratic path, margin 2", "rate noise 50%, margin 2"}


def _plain(lives: Histories) -> list[dict[str, Any]]:
    cuts = lives.offsets[1:-1]
    each = zip(np.split(lives.age, cuts), np.split(lives.readings, cuts), lives.failed, strict=True)
    return [{"age": age.tolist(), "readings": rows.tolist(), "failed": bool(failed)} for age, rows, failed in each]


def _question(plant: Plant) -> dict[str, Any]:
    counts = np.bincount(plant.decisions.life, minlength=len(plant.unseen)).tolist()
    lives = {"records": _plain(plant.records), "unseen": _plain(plant.unseen)}
    return lives | {"interval": plant.settings.interval, "decisions": counts}


def rows_for(python: Path, folder: Path, failures: int, seeds: int) -> list[str]:
    """Without a failure an alarm asks for a closer look. With one, it asks for a replacement."""
    plants = [Plant.drawn(folder, failures, *each) for each in product(range(seeds), range(PLANTS))]
    with tempfile.TemporaryDirectory() as scratch:
        questions = Path(scratch) / "plants.json"
        questions.write_text(json.dumps([_question(plant) for plant in plants]))
        output = subprocess.check_output([python, HERE / "young_peer_alarms.py", questions], text=True)
    answers = json.loads(output.splitlines()[-1])

    def by_seed(rival: str, setting: str) -> list[Outcome]:
        outcomes = []
        for plant, answer in zip(plants, answers, strict=True):
            alarms = np.array(answer[rival][setting], dtype=bool)
            outcomes.append(Outcome.of(plant, looks=alarms & (failures == 0), replaces=alarms & (failures > 0)))
        return [Outcome.total(outcomes[first : first + PLANTS]) for first in range(0, len(plants), PLANTS)]

    rows = []
    for rival, settings in answers[0].items():
        tried = {setting: by_seed(rival, setting) for setting in settings}
        (stated,) = _STATED & tried.keys()
        cost, cheapest = min((mean_over_perfect(outcomes), setting) for setting, outcomes in tried.items())
        cells = f"{outcome_cells(tried[stated])} | {cost:.1%} | {cheapest}"
        rows.append(f"| {folder.name} | {failures} | {rival} | {cells} |")
    return rows


def main() -> None:
    options, python = young_options(young_parser(__doc__)), peers_python()
    print_header(f"fleet | failures | rival | {OUTCOME} | tuned in hindsight | with the setting")
    jobs = [(python, *row, options.seeds) for row in product(options.folders, options.failures)]
    for rows in on_all_cores(rows_for, jobs):
        print(*rows, sep="\n", flush=True)


if __name__ == "__main__":
    main()
