"""What happens when a plant follows the advice, and the models are retrained on the records that this leaves.

python -m benchmarks.closed_loop [FLEET ...] --data DIR [--seeds N] [--model NAME] [--quick]
"""

from pathlib import Path

import numpy as np

from benchmarks.trials import (
    FIGURES,
    Exam,
    advised_ages,
    cells,
    failed_lives,
    on_all_cores,
    options_for,
    print_header,
    removed_at,
)
from cbm.lifetime.ages import Ages
from cbm.lifetime.completion import Completion
from cbm.lifetime.fits import fit_weibull
from cbm.training import train

_FIRST_FAILURES = 12
_BATCHES = 3


def trial(folder: Path, seed: int, method: str) -> list[tuple[Exam, list[float]]]:
    """By round: the exam on a third of the lives; the lives and failures on record; the corrected Weibull's errors."""
    lives, settings = failed_lives(folder, model=method)
    unseen, known, waiting = np.split(
        np.random.RandomState(seed).permutation(len(lives)), [len(lives) // 3, len(lives) // 3 + _FIRST_FAILURES]
    )
    removal, incumbent, rounds = np.full(len(lives), np.inf), None, []
    for number in range(_BATCHES + 1):
        records = removed_at(lives, removal).select(known)
        model = train(records, settings, incumbent=incumbent).model
        true = fit_weibull(Ages.completed(Completion.as_recorded(lives.select(known)))).weibull
        errors = model.lifetime.shape / true.shape - 1, model.lifetime.scale / true.scale - 1
        rounds.append((Exam.of(model, lives.select(unseen), settings), [len(known), records.failed.sum(), *errors]))
        if number < _BATCHES:
            batch = waiting[number::_BATCHES]
            removal[batch] = advised_ages(model, lives.select(batch), settings)
            known, incumbent = np.append(known, batch), model.method
    return rounds


def main() -> None:
    options = options_for(__doc__, seeds=3)
    print_header(f"fleet | lives on record | failures | {FIGURES} | corrected shape, scale")
    for folder in (options.data / "fleets" / fleet for fleet in options.fleets or ["turbofan_2"]):
        by_seed = on_all_cores(trial, [(folder, seed, options.model) for seed in range(options.seeds)])
        for seeds in zip(*by_seed, strict=True):
            known, failures, shape, scale = np.mean([counts for _, counts in seeds], axis=0)
            figures = cells([[exam] for exam, _ in seeds], failed_lives(folder)[1])
            print(f"| {folder.name} | {known:.0f} | {failures:.0f} | {figures} | {shape:+.0%}, {scale:+.0%} |")


if __name__ == "__main__":
    main()
