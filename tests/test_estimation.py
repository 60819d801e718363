from itertools import product

import numpy as np
import pytest
from filterpy import kalman as reference
from filterpy.common import Q_continuous_white_noise
from hypothesis import given
from hypothesis import strategies as st

from camtrack.estimation import kalman
from camtrack.estimation.assignment import availability, best_pairs
from camtrack.estimation.motion import DampedVelocity

randoms = st.integers(0, 2**32).map(np.random.default_rng)


def covariance(random, size):
    root = random.normal(size=(size, size))
    return root @ root.T + 0.1 * np.eye(size)


@given(randoms)
def test_predict_update_and_smooth_match_filterpy(random):
    transition, noise = DampedVelocity().over(random.uniform(0.02, 2))
    ours = theirs = (random.normal(size=4), covariance(random, 4))
    history = []
    for _ in range(4):
        jacobian, variance, value = (
            random.normal(size=(3, 2)),
            covariance(random, 3),
            random.normal(size=3),
        )
        weighted = jacobian.T @ np.linalg.inv(variance)
        ours = kalman.predict(*ours, transition, noise)
        ours = kalman.add_information(*ours, weighted @ jacobian, weighted @ value)
        theirs = reference.predict(*theirs, transition, noise)
        theirs = reference.update(*theirs, value, variance, np.hstack([jacobian, np.zeros((3, 2))]))
        assert np.allclose(ours[0], theirs[0]) and np.allclose(ours[1], theirs[1])
        history.append(ours)
    means, covariances = map(np.array, zip(*history, strict=True))
    expected = reference.rts_smoother(means, covariances, [transition] * 4, [noise] * 4)
    for filtered in history[-2::-1]:
        ours = kalman.smooth_step(filtered, ours, transition, noise)
    assert np.allclose(ours[0], expected[0][0]) and np.allclose(ours[1], expected[1][0])


@given(st.integers(1, 100_000), st.integers(1, 100_000))
def test_two_steps_of_motion_equal_one_long_step(first_ms, second_ms):
    motion = DampedVelocity()
    (f1, q1), (f2, q2) = motion.over(first_ms / 1000), motion.over(second_ms / 1000)
    transition, noise = motion.over((first_ms + second_ms) / 1000)
    assert np.allclose(f2 @ f1, transition) and np.allclose(f2 @ q1 @ f2.T + q2, noise)


def test_without_damping_the_motion_is_constant_velocity():
    transition, noise = DampedVelocity(noise=0.7, memory=1e9).over(0.4)
    assert transition @ [1, 2, 3, 4] == pytest.approx([2.2, 3.6, 3, 4])
    assert np.allclose(noise, np.kron(Q_continuous_white_noise(2, 0.4, 0.7), np.eye(2)))


def enumerated_weights(odds):
    tracks, detections = odds.shape
    weights = np.zeros((tracks, detections + 1))
    padded = np.column_stack([odds, np.ones(tracks)])
    for choice in product(range(detections + 1), repeat=tracks):
        taken = [j for j in choice if j < detections]
        if len(set(taken)) == len(taken):
            weights[range(tracks), choice] += padded[range(tracks), choice].prod()
    return weights / weights.sum(1, keepdims=True)


def propagated_weights(odds):
    free, unexplained = availability(odds)
    weights = np.column_stack([odds * free, np.ones(len(odds))])
    return weights / weights.sum(1, keepdims=True), unexplained


@given(randoms)
def test_joint_weights_are_exact_without_loops(random):
    odds = random.uniform(0, 30, (3, 4)) * [[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1]]
    weights, unexplained = propagated_weights(odds)
    expected = enumerated_weights(odds)
    assert weights == pytest.approx(expected, abs=1e-3)
    assert unexplained == pytest.approx(1 - expected.sum(0)[:-1], abs=1e-3)


@given(randoms)
def test_joint_weights_are_close_with_loops(random):
    odds = random.uniform(0, 5, (3, 3))
    assert propagated_weights(odds)[0] == pytest.approx(enumerated_weights(odds), abs=0.1)


def test_best_pairs_leaves_out_what_does_not_pay():
    rows, columns = best_pairs(np.array([[5.0, 1], [1, -np.inf]]))
    assert (rows.tolist(), columns.tolist()) == ([0], [0])
