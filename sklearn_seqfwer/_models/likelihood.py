"""Maximum likelihood for generalised linear models [1]_, and models like them.

The logistic, Poisson and Cox models subclass `Likelihood`, which fits them at each step
of a search. A fit starts from the linear predictor of the step before.

References
----------
.. [1] McCullagh, P. and Nelder, J. A. (1989). Generalized Linear Models, 2nd edition.
"""

from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Self, TypeVar

import numpy as np

from .._candidates.coded import Vectors, as_coded, combination
from .._inputs import Outcome
from .._utils.typing import Array
from .base import NullFit, NullModel, ResponseDistribution
from .design import Design
from .fixed_effects import fitted_values
from .information import Information, LikelihoodPoint
from .linalg import solver
from .newton import lbfgs, minimise
from .nuisance import Nuisance

# The Newton decrement at which a fit stops. A lower one takes more steps, and gains
# nothing because the score test corrects for what is left.
_TOLERANCE = 1e-8
# Thresholds on the cost of a Hessian, ``n_rows * n_coefficients**2``. Up to _CHEAP,
# Newton's method is always faster than L-BFGS. Above _DEAR, L-BFGS goes first even in a
# model that is to be fitted `exactly`.
_CHEAP = 2 * 10**5
_DEAR = 5 * 10**9
# The fewest rows for L-BFGS with an approximate Hessian. With fewer, fits are often
# near separation, where it converges slowly.
_LBFGS_ROWS = 2000
# The exact Hessian costs about one step of L-BFGS for each `_COEFFICIENTS_A_STEP`
# coefficients that are not a category's. Most fits converge in `_LEAST_SAMPLED_STEPS`.
_COEFFICIENTS_A_STEP = 10
_LEAST_SAMPLED_STEPS = 10
# A larger model is refused. The information of this many coefficients takes 800 MB.
MAX_COEFFICIENTS = 10_000
# A `flexible` model has a normal prior on its standardised coefficients. With this
# standard deviation it matters only where the data would send one to infinity. A
# smaller one would shrink real effects, and leave them in the residuals.
_PRIOR_SD = 10.0

# The coefficients, the linear predictors, and the likelihood there.
_State = tuple[Array, Array, LikelihoodPoint]
_Model = TypeVar("_Model", bound="Likelihood")


class Likelihood(NullModel):
    """A null model fitted by maximum likelihood. A subclass supplies `at`.

    Parameters
    ----------
    y : Outcome
    observed : ndarray of shape (n_outputs, n_rows)
        y as numbers.
    start : ndarray or float
        The linear predictor that the first fit starts from. It is broadcast to the
        shape of ``observed``.

    Attributes
    ----------
    weights : ndarray of shape (n_rows,)
        The frequency weights times any sampling or precision weights. `at` must weight
        each row's loss by them.
    unit : float
        The log likelihood of the user's data is ``unit`` times the one that `at` gives.
        A subclass that rescales y must adjust it.
    """

    # Whether the variance may differ from the likelihood's, as that of counts does.
    dispersed = True
    _exact = False
    _flexible = False

    def __init__(self, y: Outcome, observed: Array, start: Array | float) -> None:
        super().__init__(y, observed)
        self.sampling_weights = y.samples.sampling_weights
        self.weights = y.samples.freq_weights
        if self.sampling_weights is not None:
            self.weights = self.weights * self.sampling_weights
        self._start = np.broadcast_to(start, observed.shape)
        self.unit = y.samples.mean_precision or 1.0

    @abstractmethod
    def at(self, predictors: Array) -> LikelihoodPoint:
        """The likelihood at linear predictors of shape (n_outputs, n_rows)."""

    def variance(self, point: LikelihoodPoint, predictors: Array) -> Array:
        """The variance of y in each row, of shape (n_rows,), for a single output.

        The calibration uses it, and the optimiser does not. A model overrides it if
        ``point.variance`` is not that variance, as in a Cox model.
        """
        return point.variance[0]

    def identified(self, design: Design) -> Vectors:
        """An orthonormal basis of the part of a design that the likelihood depends on.

        A Cox model, for example, does not depend on the intercept.
        """
        return design.basis

    def response_distribution(
        self, point: LikelihoodPoint, predictors: Array
    ) -> ResponseDistribution | None:
        """What the parametric bootstrap draws y from, or None if there is none."""
        return None

    def fit(self, design: Design, previous: NullFit | None) -> NullFit:
        """Maximise the likelihood over the `identified` part of a design.

        With w the sampling or precision weights and v the `variance`, the residuals are
        ``w * (observed - mean)`` and the working weights are ``w * v``. With several
        outputs, v is taken to be 1.
        """
        basis = self.identified(design)
        self.refuse_width(len(basis))
        start_predictor = self._start
        if previous and previous.linear_predictor.shape == self._start.shape:
            start_predictor = previous.linear_predictor
        prior = self._prior(design, basis)
        factors = self.y.samples.factors
        if factors:
            linear_predictor, point = self._absorbing(design, start_predictor)
        else:
            _, linear_predictor, point = self._maximise(
                design, basis, start_predictor, prior
            )
        information = Information(
            point, self.observed, self.weights, basis, prior, self.unit
        )
        sampling_weights = (
            np.ones(1) if self.sampling_weights is None else self.sampling_weights
        )
        single = len(linear_predictor) == 1
        if single:
            variance = self.variance(point, linear_predictor)
        else:
            variance = np.ones(len(self.weights))
        # With a sampling weight w, the residual has the sd ``w * sqrt(v)``. With a
        # precision weight, y has the variance ``v / w``, so the sd is ``sqrt(w * v)``.
        sd = sampling_weights ** (1.0 if self.y.samples.mean_precision is None else 0.5)
        return NullFit(
            design,
            (self.observed - point.mean) * sampling_weights,
            linear_predictor,
            sd * np.sqrt(variance),
            weights=sampling_weights * variance,
            variance=variance if single and not self._flexible else None,
            dispersed=self.dispersed,
            information=information,
            response_distribution=self.response_distribution(point, linear_predictor),
            loss=point.loss,
            nuisance=Nuisance(factors),
        )

    def pearson_residuals(self, predictor: Array) -> tuple[Array, Array]:
        point = self.at(predictor[None])
        variance = point.variance[0] + 1e-300
        errors = (self.observed - point.mean)[0] * np.sqrt(self.weights / variance)
        return errors, np.sqrt(self.weights * variance)

    def subset_rows(self, rows: Array) -> Self:
        return self._alike(super().subset_rows(rows))

    def exactly(self) -> Self:
        exact = copy(self)
        exact._exact = True
        return exact

    def flexible(self) -> Self:
        flexible = copy(self)
        flexible._flexible = True
        return flexible

    def refuse_width(self, width: int) -> None:
        super().refuse_width(width)
        outputs = len(self.observed)
        if outputs * width > MAX_COEFFICIENTS:
            raise ValueError(
                f"{outputs + 1} classes times {width} columns in the model make more "
                f"than the {MAX_COEFFICIENTS} coefficients that can be fitted. Merge "
                "classes or levels, or pass y as a column of 0 and 1 for each class "
                "with test='linear'. If several features entered, set max_features."
            )

    def _alike(self, other: _Model) -> _Model:
        """Another model, made `flexible` if this one is."""
        return other.flexible() if self._flexible else other

    def _prior(self, design: Design, basis: Vectors) -> tuple[Array, Array] | None:
        """The ridge penalty of a flexible model, in the form that `Information` takes.

        It spares the intercept. The matrix between the outputs penalises each class's
        distance from the mean of all, so the choice of reference class does not matter.
        """
        if not self._flexible:
            return None
        outputs = len(self.observed)
        slopes = np.abs(basis @ design.freq_weights) < 0.5
        between = np.eye(outputs) - 1 / (outputs + 1)
        return between, slopes / (design.n * _PRIOR_SD**2)

    def _absorbing(self, design: Design, start: Array) -> tuple[Array, LikelihoodPoint]:
        """Maximise the likelihood over a design and the absorbed fixed categories.

        The method is iteratively reweighted least squares, for each output by itself,
        with the step halved until the loss falls. A level whose rows all have one class
        has an infinite effect, and the fit ends once its residuals are next to zero.
        """
        basis = np.asarray(design.basis)
        fitted = partial(fitted_values, basis=basis, factors=self.y.samples.factors)
        predictors = fitted(start, weights=self.weights)
        point = self.at(predictors)
        for _ in range(100):
            variances = point.variance + 1e-30
            working_residuals = (self.observed - point.mean) / variances
            step = np.empty_like(predictors)
            for k, variance in enumerate(variances):
                target = working_residuals[k : k + 1]
                step[k] = fitted(target, weights=self.weights * variance)[0]
            with np.errstate(all="ignore"):
                trial = self.at(predictors + step)
                while not trial.loss <= point.loss + 1e-9:
                    step /= 2
                    trial = self.at(predictors + step)
            gain = point.loss - trial.loss
            point = trial
            predictors = predictors + step
            if gain < 1e-4:
                break
        return predictors, point

    def _maximise(
        self,
        design: Design,
        basis: Vectors,
        start_predictor: Array,
        prior: tuple[Array, Array] | None,
    ) -> _State:
        """Maximise the penalised likelihood over the coefficients of ``basis``.

        Where a Hessian is costly, L-BFGS goes first. Newton's method takes over if that
        does not converge.
        """
        outputs, n = self.observed.shape

        def penalty_gradient(coefficients: Array) -> Array:
            """The gradient of the penalty."""
            if prior is None:
                return np.zeros_like(coefficients)
            return (prior[0] @ coefficients.reshape(outputs, -1) * prior[1]).ravel()

        def evaluate(coefficients: Array) -> tuple[float, _State]:
            predictors = combination(coefficients.reshape(outputs, -1), basis)
            point = self.at(predictors)
            loss = point.loss + coefficients @ penalty_gradient(coefficients) / 2
            return loss, (coefficients, predictors, point)

        def information(state: _State) -> Information:
            return Information(state[2], self.observed, self.weights, basis, prior)

        def gradient(state: _State) -> Array:
            return information(state).gradient + penalty_gradient(state[0])

        def derivatives(state: _State) -> tuple[Array, Array]:
            at_state = information(state)
            return at_state.gradient + penalty_gradient(state[0]), at_state.hessian

        def inverse(state: _State) -> Callable[[Array], Array]:
            return solver(information(state).hessian)

        def sampled_inverse(state: _State) -> Callable[[Array], Array]:
            return information(state).sampled_inverse()

        start = design.inner(start_predictor, basis).ravel()
        if not len(basis):
            return evaluate(start)[1]
        work = n * len(start) ** 2
        if n >= _LBFGS_ROWS and work > (_DEAR if self._exact else _CHEAP):
            # A sample of the rows misses rare levels, and L-BFGS then crawls. So the
            # sample is given about as long as the exact Hessian would take.
            n_dense = outputs * len(as_coded(basis).dense)
            sampled_steps = max(_LEAST_SAMPLED_STEPS, n_dense // _COEFFICIENTS_A_STEP)
            start, state, done = lbfgs(
                evaluate, gradient, sampled_inverse, start, sampled_steps
            )
            if not done:
                start, state, done = lbfgs(evaluate, gradient, inverse, start, steps=40)
            if done:
                return state
        elif prior is not None and outputs > 1 and work > _CHEAP:
            # A penalty gives one optimum, however it is reached. With many classes a
            # Hessian costs as much as dozens of gradients, so each is used many times.
            start, state, done = lbfgs(
                evaluate,
                gradient,
                inverse,
                start,
                steps=300,
                tolerance=_TOLERANCE**1.5,
            )
            if done:
                return state
        return minimise(evaluate, derivatives, start, _TOLERANCE)
