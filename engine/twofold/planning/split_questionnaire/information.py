"""Fisher information of a multivariate normal whose variables are not all observed.

The parameters of a covariance matrix are its upper triangle, in `np.triu_indices` order.
"""

import numpy as np

_ROWS_AT_ONCE = 256


def padded_inverses(covariance: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """d′(dΣd′)⁻¹d for each row of `asked`: the observed part's inverse, with zeros elsewhere."""
    both = asked[..., :, None] & asked[..., None, :]
    return np.linalg.inv(np.where(both, covariance, np.eye(len(covariance)))) * both


def mean_information(covariance: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """Per respondent, for each design of a (designs, forms, questions) array of equal forms."""
    designs, forms, size = asked.shape
    lengths = asked.sum(axis=2)
    # Forms are inverted at their own size; the shorter ones are filled with stand-in variables.
    extended = np.eye(size + int(np.ptp(lengths)))
    extended[:size, :size] = covariance
    width, total = len(extended), np.zeros(designs * len(extended) ** 2)
    for form in range(forms):
        order = np.argsort(~asked[:, form], axis=1, kind="stable")[:, : lengths[:, form].max()]
        spare = np.arange(order.shape[1]) - lengths[:, form, None]
        order = np.where(spare < 0, order, size + spare)
        places = order[:, :, None] * width + order[:, None, :]
        inverses = np.linalg.inv(extended.take(places))
        total[places + width**2 * np.arange(designs)[:, None, None]] += inverses
    return total.reshape(designs, width, width)[:, :size, :size] / forms


def covariance_information(
    inverses: np.ndarray, shares: np.ndarray, partners: np.ndarray | None = None
) -> np.ndarray:
    """Σ share · ½ tr(K Eⱼₖ L Eₗₘ), over the patterns' padded inverses K. L is K, or `partners`."""
    size = inverses.shape[-1]
    rows, columns = np.triu_indices(size)
    place = np.zeros((size, size), dtype=int)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    entries = inverses[:, rows, columns]
    if partners is None:
        products = (entries.T * shares) @ entries
    else:
        both = np.vstack([entries, partners[:, rows, columns]])
        products = (both.T * np.tile(shares / 2, 2)) @ np.roll(both, len(entries), axis=0)
    information = np.empty_like(products)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        first, second = place[rows[part]], place[columns[part]]
        information[part] = (
            products[first[:, rows], second[:, columns]]
            + products[first[:, columns], second[:, rows]]
        )
    halves = np.where(rows == columns, 0.5, 1.0)
    information *= halves
    information *= halves[:, None]
    return information


def log_determinant(matrices: np.ndarray) -> np.ndarray:
    roots = np.diagonal(np.linalg.cholesky(matrices), axis1=-2, axis2=-1)
    return 2 * np.log(roots).sum(axis=-1)


def to_correlation(covariance: np.ndarray) -> np.ndarray:
    spread = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    return covariance / (spread[..., :, None] * spread[..., None, :])
