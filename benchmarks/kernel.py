"""The search kernel against a plain torch RPROP loop, batched torch and the processor's peak, on one core."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
import torch
from numba.core import cgutils
from numba.extending import intrinsic

from benchmarks import torch_training
from benchmarks.options import parser_for
from cbm.onboarding.simulation import simulate_histories
from cbm.prognostics.ann import kernel
from cbm.prognostics.ann.architecture import EPOCHS, Trained, layer_positions, split_pairs, starting_weights
from cbm.prognostics.ann.lanes import LANES, Floats
from cbm.prognostics.ann.pairs import Encoder, sample_rows
from cbm.support.arrays import FloatArray

PAIRS = 400
CANDIDATES = 7
TANH_OPERATIONS = 10
CHAINS = 12
"""Independent multiply-adds in the peak loop, more than any processor keeps in flight."""


def plain_torch(pairs: FloatArray, starts: FloatArray, epochs: int) -> Trained:
    """One torch module and one `torch.optim.Rprop` per network."""
    training, validation = (torch.tensor(part, dtype=torch.float32) for part in split_pairs(pairs))
    weights, errors = [], []
    for start in torch.tensor(starts, dtype=torch.float32):
        linears = []
        for layer in layer_positions(pairs.shape[1] - 1):
            linears.append(torch.nn.Linear(layer.shape[1] - 1, layer.shape[0]))
            linears[-1].load_state_dict({"weight": start[layer[:, :-1]], "bias": start[layer[:, -1]]})
        network = torch.nn.Sequential(linears[0], torch.nn.Tanh(), linears[1], torch.nn.Tanh(), linears[2])
        optimiser, best, best_error = torch_training.rprop(network.parameters()), start, np.inf
        for _ in range(epochs):
            optimiser.zero_grad()
            torch.nn.functional.mse_loss(network(training[:, :-1]), training[:, -1:]).backward()
            optimiser.step()
            with torch.no_grad():
                error = torch.nn.functional.mse_loss(network(validation[:, :-1]), validation[:, -1:]).item()
                if error < best_error:
                    best_error = error
                    best = torch.cat([torch.column_stack([each.weight, each.bias]).ravel() for each in linears])
        weights.append(best.numpy())
        errors.append(best_error)
    return Trained(np.array(weights), np.array(errors))


def operations_per_network(pairs: FloatArray, epochs: int) -> int:
    """Useful floating-point operations; a multiply-add is two. Idle lanes, clamps and the RPROP step do not count."""
    layers = layer_positions(pairs.shape[1] - 1)
    products, units = sum(layer[:, :-1].size for layer in layers), sum(len(layer) for layer in layers)
    forward = 2 * products + TANH_OPERATIONS * (units - 1) + 1
    backward = 2 * products + units + sum(2 * layer[:, :-1].size for layer in layers[1:]) + 2 * (units - 1)
    training, validation = split_pairs(pairs)
    return epochs * (len(training) * (forward + backward) + len(validation) * (forward + 2))


@intrinsic
def _multiply_adds(typing_context: Any, values: Any, repeats: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = Floats(builder, context.make_array(signature.args[0])(context, builder, arguments[0]).data)
        with cgutils.for_range(builder, arguments[1]):
            for chain in range(CHAINS):
                floats[chain] = floats[chain].times_plus(0.5, 0.5)
        return context.get_dummy_value()

    return numba.void(values, repeats), generate


@numba.njit
def _peak_loop(values: Any, repeats: int) -> None:
    _multiply_adds(values, repeats)


def fastest(work: Callable[[], object], repeats: int) -> float:
    """The least processor time of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_operations_per_second() -> float:
    values, repeats = np.ones(CHAINS * LANES, dtype=np.float32), 5_000_000
    return 2 * len(values) * repeats / fastest(lambda: _peak_loop(values, repeats), 10)


def main() -> None:
    parser = parser_for(__doc__, quick="few epochs")
    epochs = 10 if parser.parse_args().quick else EPOCHS
    torch.set_num_threads(1)
    lives, _ = simulate_histories(30)
    pairs = Encoder.fit(lives).pairs(lives, sample_rows(lives, PAIRS), lives.end_age)
    starts = starting_weights(pairs.shape[1] - 1, seed=0)

    def measure(train: Callable[..., Trained], networks: FloatArray, repeats: int) -> tuple[float, float]:
        train(pairs, networks[:1], 1)
        results: list[Trained] = []
        seconds = fastest(lambda: results.append(train(pairs, networks, epochs)), repeats)
        return seconds / len(networks), float(np.median(results[0].validation_error))

    batched = partial(measure, torch_training.train_networks, repeats=3)
    rows = {
        "plain torch loop": measure(plain_torch, starts, 1),
        "batched torch, the faster of 30 and 210 at once": min(
            batched(starts), batched(np.tile(starts, (CANDIDATES, 1)))
        ),
        "kernel": measure(kernel.train_networks, starts, 50),
    }
    kernel_seconds = rows["kernel"][0]
    print(f"6-3-2-1 networks, {len(pairs)} pairs, {epochs} RPROP epochs, one core.\n")
    print("| training | ms per network | times the kernel's | median validation error |\n| --- | --- | --- | --- |")
    for name, (seconds, error) in rows.items():
        print(f"| {name} | {seconds * 1e3:.3f} | {seconds / kernel_seconds:,.0f} | {error:.3e} |")
    reached, peak = operations_per_network(pairs, epochs) / kernel_seconds, peak_operations_per_second()
    print(
        f"\nThe kernel does {reached / 1e9:.0f} GFLOP/s in float32, {reached / peak:.0%} of the "
        f"{peak / 1e9:.0f} that this core reaches on multiply-adds alone."
    )


if __name__ == "__main__":
    main()
