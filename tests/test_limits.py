import math

import numpy as np
import pytest

import bitree as bt
from bitree import study

STEPS = [64, 256, 1024, 4096]


def test_the_binomial_sum_is_the_full_trees_price():
    market = {"spot": 100, "p_up": 0.7, "mu": 0.1, "sigma": 0.25, "rate": 0.03}
    full = bt.replicate(bt.Market(dt=1 / 14, **market).tree(14), bt.Vanilla(104)).price
    assert study.binomial_call(104, 14, **market) == pytest.approx(full)


@pytest.mark.parametrize(("p_up", "price_rate"), [(0.5, -1), (0.75, -0.5)])
def test_constant_trees_converge_at_the_known_rates(p_up, price_rate):
    gaps = study.constant_convergence(STEPS, p_up=p_up, mu=0.1, sigma=0.2, rate=0.03)
    assert study.rates_of(gaps).tolist() == pytest.approx([-0.5, price_rate], abs=0.06)


def test_varying_moments_are_the_full_trees():
    mu, sigma, t = (lambda t: 0.1 - 0.1 * t), (lambda t: 0.2 + 0.1 * t), np.arange(10) / 10
    leaves = (
        bt.Market(spot=1, p_up=0.3, mu=mu(t), sigma=sigma(t), rate=0, dt=0.1).tree(10).to_frame().query("step == 10")
    )
    logs, weights, limit = np.log(leaves["stock"]), leaves["probability"], (0.3**3 - 0.2**3) / 0.3
    centred = logs - weights @ logs
    variance = weights @ centred**2
    gaps = np.abs([weights @ logs - (0.05 - limit / 2), variance - limit, weights @ centred**3 / variance**1.5])
    assert study.varying_convergence([10], p_up=0.3, mu=mu, sigma=sigma).iloc[0].tolist() == pytest.approx(gaps)
    assert (study.rates_of(study.varying_convergence(STEPS, p_up=0.3, mu=mu, sigma=sigma)) < -0.49).all()


def test_the_bond_tends_to_its_exponential():
    gaps = study.bond_convergence(STEPS, lambda t: np.full_like(t, 0.05))
    assert gaps.to_numpy() == pytest.approx(math.exp(0.05) * 0.05**2 / 2 / np.array(STEPS), rel=1e-3)


@pytest.mark.parametrize(("theta", "p_up"), [(-0.4, 0.5), (0.4, 0.5), (0.3, 0.6)])
def test_the_ma1_tree_tends_to_bachelier_with_less_volatility(theta, p_up):
    n, terms = 20_000, {"spot": 100, "strike": [90, 100, 110], "rate": 0.03}
    tree = bt.price(bt.MA1(c=5 / n, theta=theta, sigma=15 / math.sqrt(n), p_up=p_up), steps=n, dt=1 / n, **terms)
    assert tree == pytest.approx(bt.bachelier(15 * math.sqrt(1 - theta**2), steps=1, dt=1, **terms), abs=0.01)
