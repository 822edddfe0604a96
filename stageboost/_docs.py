"""Docstring text that many public objects share, and the decorator that puts it in."""

import inspect
import re
from textwrap import dedent
from typing import TypeVar

Documented = TypeVar("Documented")

#: A line such as "$X $offset" in a docstring stands for those entries.
_NAMES = re.compile(r"^\$.*", re.MULTILINE)
_TEXTS = {
    # The rows that a booster is given.
    "X": """
        X : DataFrame, array or sparse matrix of shape (rows, features)
            Rows with the columns that the model was fitted to. A frame's are matched by name.
    """,
    "training_X": """
        X : DataFrame, array or sparse matrix of shape (rows, features)
            The training rows. Numbers, text, categories, dates, durations and missing values
            need no encoding. pandas, polars and Arrow tables all work.
    """,
    "y": """
        y : array of shape (rows,), or DataFrame
            The target: numbers for a regressor, labels for a classifier, and for a survival model
            a frame with the columns "event" and "time".
    """,
    "sample_weight": """
        sample_weight : array of shape (rows,), optional
            How much each row counts; a row of zero weight is ignored. Only the ratios matter,
            unless the rows are a table of counts and these are its frequencies.
    """,
    "offset": """
        offset : array of shape (rows,) or (rows, classes), optional
            A known part of each row's raw score, such as the log of its exposure under a log
            link. A model that was fitted with one needs it later too; pass 0 for none.
    """,
    "groups": """
        groups : array of shape (rows,), optional
            A label for each row, such as its customer. Rows with one label are held out together.
    """,
    "related_groups": """
        groups : array of shape (rows,), optional
            A label for each row, such as its customer. Standard errors then allow for the rows of
            one label being alike. They need some dozens of labels.
    """,
    "outcomes": """
        y : float or array of shape (rows,)
            One value for all rows, or one for each.
    """,
    "averaged_X": """
        X : DataFrame or array of shape (rows, features)
            The rows over which the other features are averaged, such as the training rows.
    """,
    "effect": """
        features : str, int or list
            The name or position of one feature, or of several for their interaction.
        reference : scalar or tuple, optional
            Measure the effect from this value, or one for each feature, and not from the mean.
            Under a link there is then a column ``ratio`` too. An interaction is 0 wherever a
            feature has its reference.
    """,
    "by": """
        by : {"term", "feature", "word", "shapley"}, default "term"
            One contribution for each term; for each feature, with a term split evenly among its
            features; the same, with a text's split among the words that the rows hold; or each
            feature's interventional Shapley value.
    """,
    "background": """
        background : DataFrame or array, optional
            With ``by="shapley"``, the rows to compare with. Their mean score is the "intercept".
    """,
    "raw_scores": """
        ndarray of shape (rows,) or (rows, classes)
            The raw scores. With two classes, or ordered ones, there is one, for the higher.
    """,
    "self": """
        self
            The fitted estimator.
    """,
    # Learners and losses.
    "features": """
        features : list of str or int, optional
            The names or positions of the columns that it may use. By default, all that it can read.
    """,
    "min_share": """
        min_share : float, optional
            Leave at least this share of the rows' weight, such as 0.05, in every band of an ordered
            feature, and cut at round numbers. A feature's own ``cuts`` come first, and levels,
            special values and missing values keep their own rows.
    """,
    "context": """
        context : Context
            What is known before the search starts: the ``schema`` of the columns, their
            ``summaries``, the ``constraints`` and a ``seed``.
    """,
    "y_and_raw": """
        y : ndarray of shape (rows,)
            The target. With two classes it is 0 or 1.
        raw : ndarray of shape (rows,)
            The raw scores, with any offset added.
    """,
    # Linear models and solvers.
    "matrix": """
        X : array of shape (rows, columns)
            Finite numbers. The columns keep their scale, and a sparse matrix is made dense.
    """,
    "response": """
        y : array of shape (rows,)
            The target.
    """,
    "fit_intercept": """
        fit_intercept : bool, default True
            Whether the model has an intercept, which is never penalised.
    """,
    "alpha_min": """
        alpha_min : float, default 0
            Where the path stops. 0 asks for all of it.
    """,
    "path_alpha": """
        alpha : float
            The strength of the penalty, within the range that the path covers.
    """,
    "coef_init": """
        coef_init : array of shape (columns,), optional
            Where to start looking for the first solution. Each later one starts from the last.
    """,
    "order": """
        order : int, default 2
            1 gives steps, 2 broken lines, 3 quadratic pieces and 4 cubic pieces.
    """,
    "choosing_alpha": """
        alpha : "auto" or float, default "auto"
            The strength of the penalty. "auto" takes the one with the least cross-validated loss.
        cv : int, splitter or list of splits, default 5
            A number of shuffled folds, a scikit-learn splitter, or (train, test) pairs of rows.
        random_state : int, RandomState or None, default 0
            Seeds the shuffle.
    """,
    "path_jobs": """
        n_jobs : int, optional
            How many paths are followed at once.
    """,
    "linear_fit": """
        alpha_ : float
            As given or chosen.
        cv_alphas_, cv_losses_ : ndarray
            The alphas that were tried, and their mean held-out losses. Empty if alpha was given.
        n_features_in_ : int
            The number of columns of X.
        feature_names_in_ : ndarray of str
            Their names, if they had any.
    """,
    # Plots.
    "model": """
        model : StageBoostRegressor, StageBoostClassifier or StageBoostSurvival
            A fitted booster.
    """,
    "ax": """
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.
    """,
    "axes": """
        matplotlib.axes.Axes
            The axes that were drawn on.
    """,
}


def shares_docs(target: Documented) -> Documented:
    """Replace each line of $names in a function's or class's docstring by their texts."""

    def texts(line: re.Match) -> str:
        return "\n".join(dedent(_TEXTS[name[1:]]).strip() for name in line[0].split())

    if target.__doc__:  # python -OO drops them
        target.__doc__ = _NAMES.sub(texts, inspect.cleandoc(target.__doc__))
    return target
