"""Least-squares ARX, running free."""

from collections.abc import Iterator

import numpy as np

Signals = tuple[np.ndarray, np.ndarray]


def regressors(u: np.ndarray, y: np.ndarray, row: int, lags: int) -> np.ndarray:
    return np.concatenate([y[row - lags : row].ravel(), u[row - lags : row + 1].ravel(), [1.0]])


def errors(train: Signals, test: Signals, seen: int) -> Iterator[np.ndarray]:
    """For 2, 4, 8 and 16 lags, each target's RMSE after the first `seen` rows of the test."""
    for lags in (lags for lags in (2, 4, 8, 16) if lags <= seen):
        rows = np.array([regressors(*train, row, lags) for row in range(lags, len(train[0]))])
        weights, outputs = np.linalg.lstsq(rows, train[1][lags:], rcond=None)[0], test[1].copy()
        for row in range(seen, len(outputs)):
            outputs[row] = np.clip(regressors(test[0], outputs, row, lags) @ weights, -1e100, 1e100)
        yield np.sqrt(np.mean((outputs - test[1])[seen:] ** 2, axis=0))
