import numpy as np

from cbm.prognostics.lognormal import likelihood_slopes, negative_log_likelihood


def test_the_slopes_are_those_of_the_likelihood():
    rng = np.random.default_rng(0)
    mean, observed, failed = rng.uniform(0, 9, 200), rng.uniform(0, 9, 200), rng.random(200) < 0.5

    def loss(by_mean, by_sigma):
        return negative_log_likelihood(mean + by_mean, 0.2 + by_sigma, observed, failed)

    differences = [(loss(*step) - loss(*-step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(likelihood_slopes(mean, 0.2, observed, failed), differences, rtol=1e-5, atol=1e-6)
