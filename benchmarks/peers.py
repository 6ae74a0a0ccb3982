"""The Weibull and proportional-hazards fits beside SurPyval, ReLife and lifelines: on the same arrays, in one run.

The peers pin older libraries, so they get an environment of their own, which the first run creates.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.fleet_data import read_lifetimes, read_segments
from benchmarks.peer_fits import best_time
from cbm.lifetime.weibull import fit_weibull
from cbm.prognostics.phm.likelihood import fit_hazard

HERE = Path(__file__).parent
ENVIRONMENT = HERE.parent / ".venv-peers"
WORK = {"weibull": "Weibull on drives (shape, scale)", "hazards": "hazards on turbofan_1 (shape, sensors 4 and 11)"}
AGREEMENT = 1e-3


def peers_python() -> Path:
    python, requirements = ENVIRONMENT / "bin" / "python", HERE / "peers-requirements.txt"
    installed = ENVIRONMENT / requirements.name
    if not installed.exists() or installed.read_text() != requirements.read_text():
        print(f"Installing the peers into {ENVIRONMENT.name}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "-r", requirements], check=True, stdout=sys.stderr)
        installed.write_text(requirements.read_text())
    return python


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="folder that holds fleets/drives and fleets/turbofan_1")
    parser.add_argument("--quick", action="store_true", help="time each fit once")
    arguments = parser.parse_args()
    if not (arguments.data and all((arguments.data / "fleets" / name).is_dir() for name in ("drives", "turbofan_1"))):
        sys.exit("This benchmark needs fleets/drives and fleets/turbofan_1; give their parent folder as --data.")
    repeats = 1 if arguments.quick else 5

    entry_age, end_age, failed = read_lifetimes(arguments.data / "fleets" / "drives")
    segments = read_segments(arguments.data / "fleets" / "turbofan_1", ("sensor_4", "sensor_11"))
    with tempfile.TemporaryDirectory() as folder:
        arrays = Path(folder) / "arrays.npz"
        np.savez(
            arrays,
            entry_age=entry_age,
            end_age=end_age,
            failed=failed,
            start=segments.start,
            stop=segments.stop,
            ends_in_failure=segments.failed,
            values=segments.values,
        )
        output = subprocess.check_output(
            [peers_python(), HERE / "peer_fits.py", arrays, str(repeats)],
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            text=True,
        )
    peers = json.loads(output.splitlines()[-1])

    def our_weibull() -> list[float]:
        weibull = fit_weibull(entry_age, end_age, failed).weibull
        return [weibull.shape, weibull.scale]

    ours = {
        "weibull": best_time(our_weibull, repeats),
        "hazards": best_time(lambda: list(fit_hazard(segments).parameters), repeats),
    }
    print(
        "| fit | software | processor time, ms | times ours | estimates | largest difference |\n" + "| --- " * 6 + "|"
    )
    disagreeing = []
    for work, (our_seconds, our_estimates) in ours.items():
        rows = [["cbm", our_seconds, our_estimates], *(row[1:] for row in peers if row[0] == work)]
        for software, seconds, estimates in rows:
            difference = np.abs(np.divide(estimates, our_estimates) - 1).max()
            listed = ", ".join(f"{estimate:.6g}" for estimate in estimates)
            ratio = seconds / our_seconds
            print(f"| {WORK[work]} | {software} | {seconds * 1000:,.1f} | {ratio:.1f} | {listed} | {difference:.4%} |")
            if not difference <= AGREEMENT:
                disagreeing.append(f"{software} ({work})")
    if disagreeing:
        sys.exit(f"Estimates differ by more than {AGREEMENT:.1%} from those of {', '.join(disagreeing)}.")


if __name__ == "__main__":
    main()
