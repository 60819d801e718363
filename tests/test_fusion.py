import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import inv
from scipy.optimize import minimize_scalar

from camtrack.estimation.kalman import mahalanobis_squared
from camtrack.estimation.motion import DampedVelocity
from camtrack.estimation.reports import Label, Report
from camtrack.fusion.labels import WeightedLabelGraph
from camtrack.fusion.rules import RULES
from camtrack.fusion.stage import Fusion

randoms = st.integers(0, 2**32).map(np.random.default_rng)
A1, A2, B1, B2 = (Label(float(n), camera, n) for camera in "ab" for n in (1, 2))


def estimate(random):
    root = random.normal(size=(4, 4))
    return random.normal(size=4), root @ root.T + 0.3 * np.eye(4)


def fuse(rule, first, second):
    mean, covariance = RULES[rule](*((m[None], p[None]) for m, p in (first, second)))
    return mean[0], covariance[0]


@pytest.mark.parametrize("rule", ["ci", "ici"])
@given(randoms)
def test_rules_follow_their_published_equations(rule, random):
    (x1, p1), (x2, p2) = estimate(random), estimate(random)

    def informations(w):
        if rule == "ci":
            return w * inv(p1), (1 - w) * inv(p2)
        common = inv(w * p1 + (1 - w) * p2)
        return inv(p1) - w * common, inv(p2) - (1 - w) * common

    w = minimize_scalar(lambda w: np.trace(inv(sum(informations(w)))), bounds=(0, 1)).x
    first, second = informations(w)
    mean, covariance = fuse(rule, (x1, p1), (x2, p2))
    assert covariance == pytest.approx(inv(first + second), abs=0.03)
    assert mean == pytest.approx(inv(first + second) @ (first @ x1 + second @ x2), abs=0.03)


@given(randoms)
def test_safe_fusion_takes_the_surer_estimate_along_each_axis(random):
    axes = np.linalg.qr(random.normal(size=(4, 4)))[0]

    def turned(mean, variances):
        return axes @ mean, axes @ np.diag(variances) @ axes.T

    fused = fuse("safe", turned([1, 1, 1, 1], [1, 9, 2, 5]), turned([2, 2, 2, 2], [4, 1, 3, 2]))
    for ours, expected in zip(fused, turned([1, 2, 1, 2], [1, 1, 2, 2]), strict=True):
        assert ours == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("rule", RULES)
@given(randoms)
def test_fusing_an_estimate_with_itself_adds_nothing(rule, random):
    one = estimate(random)
    mean, covariance = fuse(rule, one, one)
    assert np.allclose(mean, one[0]) and np.allclose(covariance, one[1])


def test_ci_and_ici_stay_consistent_under_common_information_and_ici_is_tighter():
    random, runs = np.random.default_rng(1), 3000
    informations = [np.diag(d) for d in ([2.0, 2], [8.0, 0.2], [0.2, 8])]
    shared, *own = (random.multivariate_normal([0, 0], j, runs) for j in informations)
    estimates = []
    for vector, information in zip(own, informations[1:], strict=True):
        covariance = inv(information + informations[0])
        estimates.append(((shared + vector) @ covariance, np.tile(covariance, (runs, 1, 1))))
    ci, ici = RULES["ci"](*estimates), RULES["ici"](*estimates)
    assert mahalanobis_squared(*ci).mean() < mahalanobis_squared(*ici).mean() < 2.1
    assert np.trace(ici[1][0]) < np.trace(ci[1][0])


def report(camera, states):
    means = np.array(list(states.values()), float).reshape(-1, 4)
    covariances = np.tile(0.04 * np.eye(4), (len(means), 1, 1))
    return Report(camera, list(states), means, covariances, np.ones(len(means), bool))


def test_the_window_keeps_apart_two_people_whom_one_instant_would_swap():
    fusion = Fusion(DampedVelocity(), RULES["ici"])
    for time in np.arange(0, 2.05, 0.1):
        east, west = np.array([time - 2, 0.1, 1, 0]), np.array([2 - time, -0.1, -1, 0])
        bias = np.array([0, 0.15, 0, 0])  # at the crossing, each lies nearer the other
        tracks = fusion.step(
            time,
            [report("a", {A1: east, A2: west}), report("b", {B1: west + bias, B2: east - bias})],
        )
        assert [(t.id, round(t.vx), t.cameras) for t in tracks] == [
            (1, 1, ("a", "b")),
            (2, -1, ("a", "b")),
        ]


def test_a_prediction_moves_people_on_and_is_less_sure():
    fusion = Fusion(DampedVelocity(), RULES["ci"])
    (now,) = fusion.step(5, [report("a", {A1: [1, 2, 1, 0]})])
    (soon,) = fusion.predicted(5.1)
    assert (soon.id, soon.x, soon.y) == (now.id, pytest.approx(1.1, abs=0.005), 2)
    assert soon.var_x > now.var_x


def test_two_tracks_of_one_camera_are_never_one_person():
    states = {A1: [0, 0, 0, 0], A2: [0.01, 0, 0, 0]}
    assert len(Fusion(DampedVelocity(), RULES["ci"]).step(0, [report("a", states)])) == 2


class Labelling:
    def __init__(self):
        self.graph, self.time = WeightedLabelGraph(DampedVelocity()), 0.0

    def hold(self, seconds, people):
        """`people` maps each person's x to their labels."""
        means = np.array([[x, 0, 0, 0] for x in people], float).reshape(-1, 4)
        states = means, np.tile(0.01 * np.eye(4), (len(means), 1, 1))
        for _ in range(round(seconds * 10)):
            self.time += 0.1
            ids = self.graph.assign(self.time, list(people.values()), states)
        return ids


def test_a_brief_wrong_association_changes_no_id():
    labels = Labelling()
    assert labels.hold(3, {0: [A1, B1], 1: [A2, B2]}) == [1, 2]
    assert labels.hold(0.4, {0: [A1, B2], 1: [A2, B1]}) == [1, 2]
    assert labels.hold(1, {0: [B1], 1: [B2]}) == [1, 2]


def test_a_lasting_link_gives_both_labels_the_older_id():
    labels = Labelling()
    assert labels.hold(1, {0: [A1], 9: [B1]}) == [1, 2]
    assert labels.hold(2, {0: [A1, B1]}) == [1]
    assert labels.hold(1, {0: [B1]}) == [1]


def test_when_a_person_splits_the_id_stays_with_the_nearer_part():
    labels = Labelling()
    labels.hold(3, {0: [A1, B1]})
    assert labels.hold(2, {2: [A1], 0: [B1]}) == [2, 1]


def test_a_lost_id_returns_only_nearby_and_soon():
    labels = Labelling()
    labels.hold(1, {0: [A1]})
    labels.hold(0.5, {})
    assert labels.hold(1, {8: [B1], 0.2: [A2]}) == [2, 1]
    labels.hold(10, {})
    assert labels.hold(1, {0.2: [B2]}) == [3]


@given(randoms)
def test_no_id_is_ever_shown_twice_and_the_graph_empties(random):
    labels, pool = Labelling(), [Label(0, "a", n) for n in range(8)]
    for _ in range(25):
        people = {}
        for label in pool:
            if x := random.integers(5):
                people.setdefault(x, []).append(label)
        ids = labels.hold(random.choice([0.1, 1.2]), people)
        assert len(set(ids)) == len(people)
    labels.hold(10, {})
    assert not any(value for value in vars(labels.graph).values() if isinstance(value, dict))
