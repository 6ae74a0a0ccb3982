"""Fitting a user's own method in a process of its own, so that no crash, exit or endless loop of it ends the night.

Pickle only carries the job between two of our own processes. Nothing is stored with it.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from cbm.domain.histories import Event, Histories, Moments
from cbm.policy.candidates import CANDIDATES
from cbm.policy.contest.fitting import ALL_LIVES, ContestInput, FinalFit, FitJob, FoldResult, NoFit, run_fits
from cbm.policy.guarded import is_sound
from cbm.prognostics.protocol import Predictor
from cbm.support.arrays import FloatArray
from cbm.support.errors import CbmError
from cbm.support.packing import pack, unpack
from cbm.support.records import from_record, to_record

Fits = dict[int, FinalFit | FoldResult | NoFit]
_LIVES_CUT_SHORT = 200
_LEVELS = np.array([0.1, 0.5, 0.9])
_LAST_WORDS = 300


def fit_in_isolation(shared: tuple[ContestInput, list[int]], method: str) -> Fits:
    """The method's fits, by the fold that each leaves out."""
    contest, held_out = shared
    limit = contest.settings.own_method_seconds
    with tempfile.TemporaryDirectory(prefix="cbm-method-") as folder:
        job, log = Path(folder) / "job", Path(folder) / "log"
        job.write_bytes(pickle.dumps((contest, held_out, method)))
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        environment = os.environ | threads | {"PYTHONPATH": os.pathsep.join(sys.path)}
        try:
            with log.open("wb") as output:
                command = [sys.executable, "-m", __name__, str(job)]
                status = subprocess.run(
                    command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment, timeout=limit
                ).returncode
            if (result := job.with_suffix(".fits")).exists():
                return pickle.loads(result.read_bytes())
            said = "".join(log.read_text(errors="replace").strip().splitlines()[-1:])[:_LAST_WORDS]
            reason = f"Its process ended with status {status}. {said}".strip()
        except subprocess.TimeoutExpired:
            reason = f"It was stopped after {limit:g} s. If it needs longer, raise own_method_seconds."
    return dict.fromkeys(held_out, NoFit(reason, is_fault=True))


def _fit_all(contest: ContestInput, held_out: list[int], method: str) -> Fits:
    (final,) = run_fits(contest, FitJob((method,), ALL_LIVES))
    if isinstance(final, FinalFit):
        try:
            stored = from_record(CANDIDATES[method].predictor_type, unpack(*pack(to_record(final.predictor))))
            _rehearse(
                final.predictor,
                stored,
                contest.as_seen_without(ALL_LIVES, contest.histories),
                contest.economics.interval,
            )
            # Tables of diagnostics have contracts of ours, and a breach of one would hold the night back.
            final = replace(final, predictor=stored, tables={})
        except Exception as error:
            final = NoFit.of(error)
    if isinstance(final, NoFit):
        return dict.fromkeys(held_out, final)
    return {each: final if each == ALL_LIVES else run_fits(contest, FitJob((method,), each))[0] for each in held_out}


def _rehearse(predictor: Predictor, stored: Predictor, histories: Histories, interval: float) -> None:
    """What deciding will ask of it tonight, whether it outlasts being stored, and whether it peeks at the future."""

    def life_left(model: Predictor, lives: Histories, moments: Moments) -> FloatArray:
        forecast = model.forecast(lives, moments)
        if not is_sound(forecast, len(moments), interval).all():
            raise CbmError("Its log_survival must start at 0, never rise, and never be NaN.")
        return forecast.quantiles(_LEVELS)

    if len(running := histories.select(histories.running)):
        life_left(stored, running, running.now())
    ended = histories.select(np.flatnonzero(~histories.running)[:_LIVES_CUT_SHORT])
    for share in (0.5, 0.95) if len(ended) else ():
        moments = Moments(np.arange(len(ended)), ended.entry_age + share * (ended.end_age - ended.entry_age))
        past = replace(ended.ended_at(moments.age), event=np.full(len(ended), Event.RUNNING))
        wanted = life_left(predictor, ended, moments)
        if not np.allclose(life_left(predictor, past, moments), wanted, rtol=1e-3):
            raise CbmError("Its forecast changes with later readings or with how a life ended, or is random.")
        if not np.allclose(life_left(stored, ended, moments), wanted, rtol=1e-3):
            raise CbmError("Its forecast changes once it is stored. Use only the kinds of field that the manual lists.")


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    path = Path(sys.argv[1])
    (draft := path.with_suffix(".draft")).write_bytes(pickle.dumps(_fit_all(*pickle.loads(path.read_bytes()))))
    draft.rename(path.with_suffix(".fits"))
    os._exit(0)  # A thread that the method left running must not keep the process.
