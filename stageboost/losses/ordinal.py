import numpy as np
from scipy.special import log_expit


def log_chance_between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """log(expit(high) - expit(low)), which stays exact far into either tail."""
    return log_expit(high) + log_expit(-low) + np.log(-np.expm1(low - high))
