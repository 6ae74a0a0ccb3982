"""The same training as the kernel's in plain torch: the definition that the kernel is tested and timed against."""

from collections.abc import Iterable

import numpy as np
import torch

from cbm.prognostics.ann import architecture
from cbm.prognostics.ann.architecture import EPOCHS, HIDDEN_UNITS, Trained, layer_positions, split_pairs
from cbm.support.arrays import FloatArray


def rprop(parameters: Iterable[torch.Tensor]) -> torch.optim.Rprop:
    return torch.optim.Rprop(
        parameters,
        lr=architecture.FIRST_STEP,
        etas=(architecture.STEP_SHRINKAGE, architecture.STEP_GROWTH),
        step_sizes=(architecture.SMALLEST_STEP, architecture.LARGEST_STEP),
    )


def train_networks(
    pairs: FloatArray, starts: FloatArray, epochs: int = EPOCHS, hidden: tuple[int, ...] = HIDDEN_UNITS
) -> Trained:
    """Train a network from each row of `starts`, all in one batch."""
    training, validation = (torch.tensor(part.T, dtype=torch.float32).contiguous() for part in split_pairs(pairs))
    layers = layer_positions(pairs.shape[1] - 1, hidden)
    weights = torch.tensor(starts, dtype=torch.float32, requires_grad=True)

    def mean_squared_errors(part: torch.Tensor) -> torch.Tensor:
        values = part[:-1].expand(len(starts), -1, -1)
        for layer, flat in zip(layers, weights.split([layer.size for layer in layers], dim=1), strict=True):
            units = flat.reshape(-1, *layer.shape)
            values = torch.baddbmm(units[:, :, -1:], units[:, :, :-1], values)
            values = values if layer is layers[-1] else values.tanh()
        return (values[:, 0] - part[-1]).square().mean(dim=1)

    optimiser = rprop([weights])
    best, best_error = weights.detach().clone(), torch.full((len(starts),), np.inf)
    for _ in range(epochs):
        optimiser.zero_grad()
        mean_squared_errors(training).sum().backward()
        optimiser.step()
        with torch.no_grad():
            error = mean_squared_errors(validation)
            best = torch.where((error < best_error)[:, None], weights, best)
            best_error = torch.minimum(error, best_error)
    return Trained(best.double().numpy(), best_error.double().numpy())
