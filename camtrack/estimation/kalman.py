"""Kalman algebra on stacks of Gaussians: means (..., n) and covariances (..., n, n)."""

import numpy as np

from camtrack.arrays import Floats


def apply(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def outer(vectors: Floats) -> Floats:
    return vectors[..., :, None] * vectors[..., None, :]


def symmetric(matrices: Floats) -> Floats:
    return (matrices + matrices.mT) / 2


def determinant(matrices: Floats) -> Floats:
    if matrices.shape[-1] != 2:
        return np.linalg.det(matrices)
    return matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]


_ADJUGATE_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])


def inverse(matrices: Floats) -> Floats:
    """In closed form for 2x2, which is several times as fast as LAPACK on large stacks."""
    if matrices.shape[-1] != 2:
        return np.linalg.inv(matrices)
    return matrices[..., ::-1, ::-1].mT * _ADJUGATE_SIGNS / determinant(matrices)[..., None, None]


def without_negative_part(matrices: Floats) -> Floats:
    """The nearest positive semi-definite matrices."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.maximum(values, 0)[..., None, :]) @ vectors.mT


def mahalanobis_squared(gaps: Floats, covariances: Floats) -> Floats:
    return (gaps * apply(inverse(covariances), gaps)).sum(-1)


def log_density(gaps: Floats, covariances: Floats) -> Floats:
    """log N(gap; 0, covariance)."""
    spread = np.log(determinant(covariances)) + gaps.shape[-1] * np.log(2 * np.pi)
    return -(mahalanobis_squared(gaps, covariances) + spread) / 2


def predict(
    means: Floats, covariances: Floats, transition: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """x' = F x,  P' = F P F^T + Q."""
    return apply(transition, means), transition @ covariances @ transition.mT + noise


def add_information(
    means: Floats, covariances: Floats, matrices: Floats, vectors: Floats
) -> tuple[Floats, Floats]:
    """The update in information form: J' = J + U,  J' x' = J x + u.

    U (..., k, k) and u (..., k) may concern only the first k components of the state.
    """
    k = vectors.shape[-1]
    gain = covariances[..., :k] @ inverse(np.eye(k) + matrices @ covariances[..., :k, :k])
    updated = means + apply(gain, vectors - apply(matrices, means[..., :k]))
    return updated, symmetric(covariances - gain @ matrices @ covariances[..., :k, :])


def information_gained(
    means: Floats, information: Floats, shifts: Floats, covariances: Floats
) -> tuple[Floats, Floats]:
    """The U and u that lead from a prior (x, J) to a posterior (x + shift, P).

    U = P^-1 - J, less any negative part, and u = U (x + shift) + J shift.
    """
    matrices = without_negative_part(inverse(covariances) - information)
    return matrices, apply(matrices, means + shifts) + apply(information, shifts)


def smooth_step(
    filtered: tuple[Floats, Floats], later: tuple[Floats, Floats], transition: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """One backward step of Rauch-Tung-Striebel, given the smoothed estimate of the next time.

    C = P F^T (F P F^T + Q)^-1,  x_s = x + C (x_later - F x),  P_s = P + C (P_later - P') C^T.
    """
    means, covariances = filtered
    ahead, ahead_covariances = predict(means, covariances, transition, noise)
    gain = np.linalg.solve(ahead_covariances, transition @ covariances).mT
    return (
        means + apply(gain, later[0] - ahead),
        symmetric(covariances + gain @ (later[1] - ahead_covariances) @ gain.mT),
    )
