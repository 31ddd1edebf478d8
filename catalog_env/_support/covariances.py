"""The test of whether matrices are covariances, for a user's first catalog and a user's filter."""

import numpy as np

from catalog_env._support.arrays import Array

ASYMMETRY = 1e-6  # of a correlation, which is far above rounding


def first_faulty_covariance(matrices: Array) -> tuple[list[int], str] | None:
    """Return the index of a matrix among these (..., 6, 6) that is no covariance, or None.

    With the index comes what the matrix is not: "symmetric" or "positive definite".
    """
    variances = np.einsum("...aa->...a", matrices)
    faulty = (variances <= 0).any(axis=-1)
    if faulty.any():
        return np.argwhere(faulty)[0].tolist(), "positive definite"
    scale = variances**-0.5
    correlations = matrices * scale[..., :, None] * scale[..., None, :]
    faulty = np.abs(correlations - correlations.swapaxes(-1, -2)).max(axis=(-1, -2)) > ASYMMETRY
    if faulty.any():
        return np.argwhere(faulty)[0].tolist(), "symmetric"
    try:
        np.linalg.cholesky(correlations)
    except np.linalg.LinAlgError:
        least = np.linalg.eigvalsh(correlations)[..., 0]
        return np.argwhere(least == least.min())[0].tolist(), "positive definite"
    return None
