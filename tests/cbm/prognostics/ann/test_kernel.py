import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core import caching

from benchmarks import torch_training
from cbm.prognostics.ann import kernel
from cbm.prognostics.ann.architecture import Design, mean_output, network_output, split_pairs, starting_weights


def make_pairs(count, inputs):
    rng = np.random.default_rng(count)
    values = rng.normal(size=(count, inputs))
    return np.column_stack([values, 0.5 + 0.3 * np.tanh(values[:, 0] + values[:, 2]) + rng.normal(0, 0.05, count)])


def test_the_papers_network_has_32_weights():
    assert starting_weights(6, seed=0).shape == (30, 32)


@pytest.mark.parametrize(("count", "inputs"), [(3, 4), (100, 4), (101, 6), (203, 6)])
def test_the_kernel_takes_the_same_steps_as_torch(count, inputs):
    pairs, starts = make_pairs(count, inputs), starting_weights(inputs, seed=0)
    fused, plain = (module.train_networks(pairs, starts, epochs=12) for module in (kernel, torch_training))
    # RPROP follows signs, so a gradient that is zero to rounding may send the odd network another way.
    same = np.abs(fused.weights - plain.weights).max(axis=1) < 1e-5
    assert same.mean() >= 0.8
    np.testing.assert_allclose(fused.validation_error[same], plain.validation_error[same], rtol=0.01, atol=1e-6)


@pytest.mark.parametrize("hidden", [(5,), (4, 3, 2)])
def test_other_hidden_layers_train_as_in_torch(hidden):
    pairs, starts = make_pairs(100, 4), starting_weights(4, 0, Design(hidden, starts=20))
    fused, plain = (module.train_networks(pairs, starts, 12, hidden) for module in (kernel, torch_training))
    assert np.mean(np.abs(fused.weights - plain.weights).max(axis=1) < 1e-5) >= 0.8
    validation = split_pairs(pairs)[1]
    misses = network_output(fused.weights[-1], validation[:, :-1], hidden) - validation[:, -1]
    assert fused.validation_error[-1] == pytest.approx(np.mean(misses**2), rel=0.01)


def test_full_training_reaches_the_same_validation_error_as_torch():
    pairs, starts = make_pairs(400, 6), starting_weights(6, seed=0)
    fused, plain = (module.train_networks(pairs, starts).validation_error for module in (kernel, torch_training))
    assert np.median(fused) == pytest.approx(np.median(plain), rel=0.03)
    assert fused.min() == pytest.approx(0.05**2, rel=0.2)


def test_the_error_reported_is_that_of_the_weights_returned():
    pairs = make_pairs(100, 4)
    pairs[::7, 0] *= 20
    trained, (_, validation) = kernel.train_networks(pairs, starting_weights(4, seed=1)), split_pairs(pairs)
    errors = [np.mean((network_output(row, validation[:, :-1]) - validation[:, -1]) ** 2) for row in trained.weights]
    np.testing.assert_allclose(trained.validation_error, errors, rtol=0.01)


def test_the_mean_output_is_that_of_the_networks_one_by_one():
    inputs, weights = make_pairs(1100, 4)[:, :-1], starting_weights(4, 0, Design((4, 3), starts=5))
    one_by_one = np.mean([network_output(row, inputs, (4, 3)) for row in weights], axis=0)
    np.testing.assert_allclose(mean_output(weights, inputs, (4, 3)), one_by_one, atol=1e-6)


def test_a_network_does_not_depend_on_its_neighbours():
    pairs, starts = make_pairs(50, 4), starting_weights(4, seed=0)
    together, alone = kernel.train_networks(pairs, starts), kernel.train_networks(pairs, starts[21:22])
    np.testing.assert_array_equal(together.weights[21], alone.weights[0])


def test_it_compiles_where_no_cache_can_be_written(monkeypatch):
    pairs, starts = make_pairs(50, 4), starting_weights(4, seed=0)
    expected = kernel.train_networks(pairs, starts).weights

    def read_only(locator):
        raise PermissionError("read-only file system")

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", read_only)
    monkeypatch.setattr(kernel, "_compiled", kernel._compiled.__wrapped__)
    np.testing.assert_array_equal(kernel.train_networks(pairs, starts).weights, expected)


_TRAIN = """
import numpy as np
from cbm.prognostics.ann import architecture, kernel
pairs = np.random.default_rng(0).random((60, 5))
error = kernel.train_networks(pairs, architecture.starting_weights(4, 0)).validation_error
print(np.median(error), len(kernel._compiled(4, (3, 2)).stats.cache_hits))
"""


def test_two_processes_compile_at_once_for_a_plain_processor_and_a_third_loads_the_result(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": "generic"}

    def start():
        return subprocess.Popen([sys.executable, "-c", _TRAIN], env=environment, stdout=subprocess.PIPE, text=True)

    first, second = (process.communicate()[0].split() for process in [start(), start()])
    third = start().communicate()[0].split()
    here = kernel.train_networks(np.random.default_rng(0).random((60, 5)), starting_weights(4, 0)).validation_error
    assert first[0] == second[0] == third[0]
    assert third[1] == "1"
    assert float(third[0]) == pytest.approx(np.median(here), rel=0.05)
