"""How many irrelevant features stability selection can be expected to select."""

from math import ceil


def false_bound(n_taken: int, n_features: int, threshold: float, n_pairs: int) -> float:
    """If each path takes ``n_taken`` features, and one is selected at a frequency of ``threshold``.

    An irrelevant feature enters one half with a chance of at most θ = n_taken / n_features, and
    both halves of a pair with θ². To be selected it must enter both in a share 2·threshold − 1 of
    the pairs. Markov's inequality then gives the bound of Meinshausen and Bühlmann (2010). Shah and
    Samworth (2013) about halve it, given that this share has a unimodal distribution.
    """
    both, half_step = (n_taken / n_features) ** 2, 1 / (2 * n_pairs)
    # Frequencies are multiples of half_step, so the threshold is in effect the next of those.
    threshold = ceil(threshold / half_step - 1e-9) * half_step
    share = 2 * threshold - 1
    # Their theorem needs the threshold to be well above what chance gives.
    clear = threshold > 0.5 + min(both, half_step + 0.75 * both) and share > 3 * half_step
    if not (clear and both <= 1 / 3):
        factor = 1 / share
    elif threshold <= 0.75:
        factor = 1 / (2 * (share - half_step))
    else:
        factor = 4 * (1 - threshold + half_step) / (1 + 2 * half_step)
    return n_features * both * factor


def most_taken(max_false: float, n_features: int, threshold: float, n_pairs: int) -> int:
    """The most features that a path may take, which can be none."""
    count = 0
    while count < n_features:
        if false_bound(count + 1, n_features, threshold, n_pairs) > max_false * (1 + 1e-9):
            break
        count += 1
    return count
