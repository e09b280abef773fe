"""`Family`: all that the package knows about one kind of outcome.

A family is a kind of y, such as a quantity, classes, counts or survival times. Only its
class knows how y is read, which model suits it, and what that model's coefficients are
called. Other code asks the family. It looks at y itself only to choose or advise a
test, and to find classes and events in the design. Each subclass stands beside its
public test, in `_hypothesis_tests`.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._inputs import Outcome, SampleInfo, Table, read_outcome
from .._inputs.samples import renumbered
from .._utils.typing import Array
from .base import NullModel


class Contrasts(NamedTuple):
    """What the coefficients of a model compare.

    Attributes
    ----------
    y : Outcome
        y, coded so that the family's model makes these comparisons.
    names : list of str
        A name for each output. A single output has the name "".
    reference : str
        What several outputs are compared with.
    description : str
        What a ratio is of, such as "yes against no", or "" if that is plain.
    events : ndarray of shape (n_outputs, n_rows), or None
        The number of events in each row, if the outcome has such things.
    """

    y: Outcome
    names: list[str]
    reference: str = ""
    description: str = ""
    events: Array | None = None


class Family:
    """A kind of outcome. It holds no data, so each method takes y.

    The base class stands for a y whose kind nobody has declared, as with a test that
    the user wrote. A subclass must implement `model`, and the rest has defaults.
    """

    # Whether text in y names classes, even if it looks like numbers.
    reads_labels: ClassVar[bool] = False
    # Whether the likelihood depends on a constant that is added to every predictor.
    has_intercept: ClassVar[bool] = True
    # What the exponential of a coefficient is called, or "" if it has no meaning.
    ratio: ClassVar[str] = ""
    # Whether an intercept for each of many small levels biases the other coefficients.
    is_biased_by_small_levels: ClassVar[bool] = True
    # What a user passes to test this kind of y for curves.
    test_for_curves: ClassVar[str] = "test='nonlinear'"

    # Reading y, and modelling it.

    def read(self, y: Any, n_rows: int, samples: SampleInfo) -> Outcome:
        """The user's y, checked and cut to the kept rows.

        With precision weights y is a mean over several units, and so never a label.
        """
        as_labels = self.reads_labels and samples.mean_precision is None
        return read_outcome(y, n_rows, samples, as_labels)

    def in_standard_form(self, y: Outcome, table: Table, groups: Any) -> Outcome:
        """y in one form, where the same study can be written down in several."""
        return y

    def in_ranks(self, y: Outcome) -> Outcome:
        """y as the rank test models it. Most kinds do not depend on a scale."""
        return y

    def model(self, y: Outcome) -> NullModel:
        """The null model of y. It raises ValueError if y does not suit the family."""
        raise NotImplementedError

    # What y says about how the rows depend on each other.

    def allows_for_dates(self, y: Outcome, dates: Array) -> bool:
        """Whether the model itself allows for all that the rows of a date share."""
        return False

    def ends_at_first_event(self, y: Outcome, groups: Array) -> bool:
        """Whether each group is a subject who is followed up to one event at most.

        The residuals of such rows are the increments of a martingale, and so are
        uncorrelated. By default this recognises the periods of a pooled logistic
        regression: y has two values, and only a group's last row may differ from all
        the others. ``groups`` numbers the group of each row.
        """
        order = groups.argsort(kind="stable")
        is_last = np.diff(groups[order], append=-1) != 0
        if not y.is_vector or is_last.all():
            return False
        codes = y.row_codes()[order]
        return bool(codes.max() == 1 and not np.ptp(codes[~is_last]))

    def has_episodes(self, y: Outcome) -> bool:
        """Whether the rows are intervals of follow-up that start at different times."""
        return False

    # What the methods that examine a fit need.

    def subsample_classes(self, y: Outcome) -> Array:
        """A code from 0 for each row, such that a subsample must keep their shares."""
        if y.is_vector and y.looks_like_classes():
            return y.row_codes()
        return np.zeros(len(y.values), dtype=np.intp)

    def class_codes(self, y: Outcome) -> Array:
        """A code from 0 for each value of y, in the order that signs follow."""
        return y.row_codes() if y.ranks is None else renumbered(y.ranks)

    def is_single(self, y: Outcome) -> bool:
        """Whether y is one outcome, and not several that are tested jointly."""
        return y.is_vector

    def signed_class(self, y: Outcome) -> str:
        """The class that a positive effect makes likelier, or "" if that is plain."""
        return ""

    def contrasts(self, y: Outcome, reference_class: Any) -> Contrasts:
        """What the coefficients compare, under the user's ``reference_class``."""
        if reference_class is not None:
            raise ValueError(
                "reference_class applies only if y is modelled as classes without an "
                "order. Leave it out, or fit with test='logistic'."
            )
        return Contrasts(y, [""])

    def conditional_model(self, y: Outcome, sets: Array) -> NullModel | None:
        """A model that compares rows only within sets, and fits those no intercept.

        ``sets`` numbers the levels of a fixed category. The result is None if the
        family has no such model for this y.
        """
        return None

    def n_events(self, y: Outcome) -> float | None:
        """The number of events, which limits how many coefficients can be fitted.

        It is None if only the number of rows sets that limit.
        """
        return None
