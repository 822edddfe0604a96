"""The sections of the boosters' docstrings on parameters and attributes, most of them shared."""

_SHARED = """
Parameters
----------
learners : "auto", "wide", "smooth" or list of Learner, default "auto"
    The kinds of term that the model may hold. "auto" has rules of up to four parts (``Products``),
    rules on the ratio or difference of two columns (``Ratios``), and a table for each category of
    50 levels or more (``Lookups``). On a noisy table it keeps only the interactions that help on
    validation rows. "wide" adds ``Prototypes`` and ``Projections``, which read many features at
    once; with ``n_bags=8`` it is the most accurate. "smooth" is a generalised additive model:
    curves and surfaces (``Smooths``), effects of categories, and a rule where a curve breaks.
{loss}alpha : "auto" or float, default "auto"
    The strength of the L1 penalty: the objective is mean loss + alpha × penalty. "auto" chooses it
    by cross-validation, and then refits on all rows. Smooths have penalties of their own.
max_terms : int, optional
    Search for the best model with at most this many terms.
max_interactions : int, optional
    Fit one effect for each feature, and at most this many on pairs of features. The model then
    prints as tables. The fit chooses the pairs, and takes fewer if validation prefers. With 0 the
    model is additive.
max_features_used : int, optional
    Search for the best model that reads at most this many columns.
n_bags : int, default 1
    Average this many fits, each to seven eighths of the rows, into one model. Eight make it more
    accurate, and steadier from one seed to the next.
method : "blasso" or "stagewise", default "blasso"
    "stagewise" is ε-boosting: the same fit without backward steps.
step : "auto" or float, default "auto"
    The step size ε, as a change of the penalty. "auto" shrinks it as alpha falls.
relax : "auto", bool or float, default "auto"
    The share of the L1 shrinkage to undo once the terms are chosen, as in the relaxed Lasso. False
    is the plain Lasso. "auto" chooses by cross-validation, and may instead multiply all penalised
    coefficients by one factor, ``rescale_``.
standardize : bool, default True
    Scale each term's penalty by its standard deviation, and raise it for rare and complex terms.
    With False the penalty is the plain L1 norm of the coefficients, and a term may rest on a single
    row.
monotonic_cst : dict or list, optional
    For each feature: 1 if the score must never fall as it rises, -1 if it must never rise, or 0. A
    dict need hold only the constrained features.
interaction_cst : "no_interactions", "pairwise" or list of lists, optional
    Which features may share a term. Each list is a group of names or positions.
cuts : dict, optional
    For some features, the only values at which a threshold or a knot may lie, as in
    ``{{"age": [25, 35, 60]}}``. A band includes its upper cut. Bands that the data do not tell
    apart are merged.
special_values : dict or list, optional
    Values that are codes and not quantities, as in ``{{"burden": [-9, -8]}}``. Each is a level of
    its own, outside the feature's order. A list is for every numeric column.
calendar : "auto", False or dict, default "auto"
    The parts of each date that terms may read: "hour", "weekday", "day_of_month" and
    "day_of_year". Unless ``learners`` is a list, "auto" offers those that the dates bear out.
    A dict such as ``{{"ordered": ["hour", "weekday"]}}`` names them, for any learners. With
    False a date is only a point in time. A date with parts also has its steady trend carried on
    past the last training date.
text_features : "auto" or list of str or int, optional
    The columns to read as text. Each gets a table of its words, and rules such as
    ``title contains "penthouse"``. It stays a category too, and the number in "1498 CC" becomes a
    feature. "auto" takes the columns that look like words, or like numbers with their units. The
    model then holds words that three or more of its training rows have.
cv : "auto", int, splitter or list of splits, default "auto"
    The cross-validation that chooses alpha. "auto" has five folds, of which a large table needs
    only one. To forecast, pass stretches of time to ``fit`` as ``groups``.
n_jobs : int, optional
    The number of threads; by default, one for each available core. It never changes the model.
random_state : int, RandomState or None, default 0
    Seeds the folds and the search for terms.
verbose : bool, default False
    Show a progress bar.
warm_start : bool, default False
    Go on from the fitted model's path, keeping its columns and levels.
sparse_output : bool, default False
    Make ``transform`` return a sparse matrix.
{parameters}
Attributes
----------
{attributes}terms_ : DataFrame
    One row for each term, the most important first, with its rule and its effect. A smooth also
    has its effective degrees of freedom, ``edf``.
n_terms_ : int
    The number of terms.
coef_ : ndarray of shape (terms,) or (terms, classes)
    One for each term, not each feature. The raw score is ``intercept_ + transform(X) @ coef_``,
    plus any offset.
intercept_ : float or ndarray of shape (classes,)
    The raw score where every term is zero.
table_spreads_ : Series
    For each table of levels, the estimated standard deviation of the levels' true effects.
path_ : DataFrame
    One row for each stage of the fit: its alpha, size, losses and steps.
alpha_, relax_ : float
    As given or chosen.
rescale_ : float
    The factor on the penalised coefficients that ``relax="auto"`` chose; otherwise 1.
duality_gap_ : float or None
    The objective is at most this far above its least possible value. None if a learner's search is
    greedy, as the default's is, or if the model has smooths or was rescaled, relaxed or pruned.
edits_ : DataFrame
    What ``with_tables`` has changed, if anything: effects, and the base.
changes_ : DataFrame
    What the last ``update`` changed, if there was one.
loss_ : Loss
    The loss, with any parameter that was estimated from the data.
feature_importances_ : ndarray of shape (features,)
    Each feature's share of the terms' standard deviations.
n_features_in_ : int
    The number of columns of X.
feature_names_in_ : ndarray of str
    Their names, if they had any.
"""


def _sections(loss: str = "", parameters: str = "", attributes: str = "") -> str:
    return _SHARED.format(loss=loss, parameters=parameters, attributes=attributes)


OF_REGRESSOR = _sections(
    loss="""\
loss : str or Loss, default "squared_error"
    Or "huber", "absolute_error", "quantile", "poisson", "negative_binomial", "gamma" or "tweedie".
    To set a loss's parameters, pass an object from ``stageboost.losses``.
""",
)
OF_CLASSIFIER = _sections(
    loss="""\
loss : str or Loss, default "log_loss"
    "ordinal" is for classes in an order, given as numbers or as an ordered categorical: one score
    then serves them all. For two classes, also "exponential", "hinge", "squared_hinge",
    "huberized_hinge" or an object from ``stageboost.losses``. The hinges give no probabilities.
""",
    parameters="""\
class_weight : "balanced" or dict, optional
    Multiplies each row's weight by its class's. "balanced" gives all classes the same total.
""",
    attributes="""\
classes_ : ndarray
    The labels, sorted. With two, the raw score favours the second. Under ``loss="ordinal"`` they
    are from the lowest to the highest.
cut_points_ : ndarray of shape (classes - 1,)
    Under ``loss="ordinal"``: the log odds of a class above ``classes_[k]`` are the raw score less
    ``cut_points_[k]``. The first is 0.
""",
)
OF_SURVIVAL = _sections(
    parameters="""\
strata : str, int or list, optional
    Columns of X, by name or position. Each value, or combination of values, gets its own baseline
    hazard, and rows are compared only within it. No term is made of these columns.
ties : "auto", "efron" or "breslow", default "auto"
    The method for events at the same time. "auto" is Efron's, but a warm start, ``drop_terms`` and
    ``bootstrap`` keep the method of the fit that they start from.
""",
    attributes="""\
unique_times_ : ndarray
    The distinct times of the training events, at which the curves step.
""",
)
OF_DISTRIBUTION = (
    _sections(
        loss="""\
loss : str or Loss, default "squared_error"
    The location's. Or "huber", "absolute_error" or "quantile"; "gamma" for positive amounts; and
    "poisson" or "negative_binomial" for counts. The scale shares the learners, the budgets and the
    reading of X, but chooses its own alpha, and ``monotonic_cst`` does not bind it.
""",
    ).partition("Attributes\n")[0]
    + """\
Attributes
----------
location_ : StageBoostRegressor
    The model of y, just as a regressor with these parameters would fit it.
scale_ : StageBoostRegressor
    The model of the mean absolute residual, with a log link. It has no terms unless held-out rows
    show that the spread varies.
n_features_in_ : int
    The number of columns of X.
feature_names_in_ : ndarray of str
    Their names, if they had any.
"""
)
