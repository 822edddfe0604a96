"""The example of a learner that is written against the public names alone."""

import numpy as np

from examples.wavelet_learner import Wavelets, main
from stageboost import StageBoostClassifier
from stageboost.learners import Linear


def test_the_example_denoises_its_signal(capsys):
    main()
    printed = capsys.readouterr().out
    assert "haar(x0 from " in printed
    assert float(printed.split()[-1]) > 0.9


def test_it_mixes_with_other_learners_and_losses():
    X = np.random.default_rng(0).random((400, 2))
    y = np.floor(4 * X[:, 0]) % 2 + (X[:, 1] > 0.7)
    model = StageBoostClassifier([Wavelets(levels=3, features=[0]), Linear()], alpha=0.01).fit(X, y)
    assert model.score(X, y) > 0.9
    assert {"haar(x0 from 0 to 0.5)", "haar(x0 from 0.5 to 1)"} < set(model.terms_["term"])
