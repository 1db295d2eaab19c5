import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bitree as bt


@pytest.mark.parametrize(
    ("path", "coins"), [("", (0,)), ("1", (0, 1)), ("11", (0, 1, 2)), ("01", (0, 1, 1)), ("101", (0, 1, 2, 3))]
)
def test_coins_are_the_papers(path, coins):
    assert bt.Label(path).coins == coins


@pytest.mark.parametrize(("path", "x"), [("01101", -2.5), ("10010", 2.5), ("00000", -15.5), ("11111", 15.5)])
def test_x_is_the_papers(path, x):
    assert bt.Label(path).x == x


@given(st.text("01", min_size=1, max_size=40))
def test_labels_go_both_ways(path):
    label = bt.Label(path)
    assert bt.Label.from_moves(label.moves) == label
    assert bt.Label.from_coins(label.coins, label.moves[-1]) == label
    assert bt.Label.from_x(label.x, len(path)) == label


@pytest.mark.parametrize(
    "make",
    [
        lambda: bt.Label("012"),
        lambda: bt.Label.from_moves((1, 0)),
        lambda: bt.Label.from_coins((0, 1, 1, 4), 0),
        lambda: bt.Label.from_x(0, 3),
        lambda: bt.InformationTree.from_conditionals({"": 0.5}, 2),
        lambda: bt.InformationTree.from_conditionals(1.0, 2),
        lambda: bt.InformationTree.from_joint([0.5, 0.25, 0.25]),
        lambda: bt.InformationTree.from_joint([0.5, 0.6]),
    ],
)
def test_bad_labels_and_laws_are_refused(make):
    with pytest.raises(bt.BitreeError):
        make()


@given(st.integers(1, 6), st.integers(0, 1000))
def test_joint_and_conditional_laws_are_inverses(steps, seed):
    law = np.random.default_rng(seed).dirichlet(np.full(2**steps, 2.0))
    tree = bt.InformationTree.from_joint(law)
    again = bt.InformationTree.from_conditionals(tree.p_up, steps)
    assert [again.probability(f"{i:0{steps}b}") for i in range(2**steps)] == pytest.approx(law)
    assert tree.to_frame().groupby("step")["probability"].sum().to_numpy() == pytest.approx(1)


def test_a_tree_from_a_history_has_its_block_frequencies():
    moves = [1] + [0, 0] + [0, 1] * 2 + [1, 0] * 3 + [1, 1] * 4
    tree = bt.fit_tree(pd.Series(moves), 2)
    assert (tree.p_up(""), tree.p_up("0"), tree.p_up("1")) == pytest.approx((0.7, 2 / 3, 4 / 7))


def test_an_unseen_pattern_is_named():
    with pytest.raises(bt.EstimationError, match="pattern 00 never occurs"):
        bt.fit_tree([0, 1, 1, 0, 1, 1], 2)
