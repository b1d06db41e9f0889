"""Whether standard errors match the errors that they describe."""

import numpy as np
from scipy.stats import chi2

FALSE_ALARM = 0.001  # on each side


def is_calibrated(ratios):
    """`ratios` are error ÷ SE, one a replicate. Their squares say more than a count of misses."""
    low, high = chi2.ppf([FALSE_ALARM, 1 - FALSE_ALARM], len(ratios))
    return bool(low < np.sum(np.square(ratios)) < high)
