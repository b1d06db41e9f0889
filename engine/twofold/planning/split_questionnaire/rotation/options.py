"""The six ways to rotate forms, and the list that tells a field team who gets which."""

from itertools import product

import numpy as np
import pandas as pd

from twofold.planning.split_questionnaire.designs import form_names
from twofold.planning.split_questionnaire.settings import FormSettings

OPTIONS = {
    1: "Same form every wave",
    2: "Next form each wave",
    3: "A new form each wave, in mixed orders",
    4: "Half stay, half take the next form",
    5: "Some stay, the rest in mixed orders",
    6: "A random form each wave",
}
RANDOM = 6
_MOST_RANDOM_SEQUENCES = 1500


def sequences(option: int, forms: int, waves: int, rng: np.random.Generator) -> np.ndarray:
    """(groups, waves): the form of each of the option's equal groups.

    In options 1 to 5 a group starts at one form and moves on by a fixed step. Option 6 has every
    sequence, or a sample if they are too many.
    """
    if option == RANDOM:
        if forms**waves <= _MOST_RANDOM_SEQUENCES:
            return np.array(list(product(range(forms), repeat=waves)))
        return deal(RANDOM, forms, waves, _MOST_RANDOM_SEQUENCES, rng)
    steps = {1: range(1), 2: range(1, 2), 3: range(1, forms), 4: range(2), 5: range(forms)}[option]
    groups = [start + step * np.arange(waves) for step in steps for start in range(forms)]
    return np.array(groups) % forms


def deal(
    option: int, forms: int, waves: int, respondents: int, rng: np.random.Generator
) -> np.ndarray:
    """(respondents, waves), in random order. At each wave the forms are as equal as they can be."""
    if option == RANDOM:
        even = np.arange(respondents) % forms
        return np.column_stack([rng.permutation(even) for _ in range(waves)])
    groups = sequences(option, forms, waves, rng)
    return groups[rng.permutation(respondents) % len(groups)]


def assignment(settings: FormSettings, option: int, waves: int) -> pd.DataFrame:
    rng = np.random.default_rng([settings.seed, 10])
    names = np.array(form_names(settings.splits, settings.splits_per_form))
    dealt = names[deal(option, settings.forms, waves, settings.respondents, rng)]
    by_wave = {f"Wave {wave + 1}": dealt[:, wave] for wave in range(waves)}
    return pd.DataFrame({"Respondent": np.arange(1, settings.respondents + 1), **by_wave})
