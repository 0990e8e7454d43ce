"""Two reliability methods of OpenTURNS, with ordinary settings that an expert could better."""

from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot
from openturns import experimental

from skpce.problems import Problem

# The probability, its 95% interval, and whether the method reported convergence.
Outcome = tuple[float, tuple[float, float], bool]


def _marginal(law: Any) -> ot.Distribution:
    lower, upper = law.support()
    mean, std = law.mean(), law.std()
    laws = {
        "norm": lambda: ot.Normal(mean, std),
        "lognorm": lambda: ot.LogNormalMuSigma(mean, std).getDistribution(),
        "gumbel_r": lambda: ot.GumbelMuSigma(mean, std).getDistribution(),
        "uniform": lambda: ot.Uniform(lower, upper),
        "beta": lambda: ot.Beta(*law.args, lower, upper),
        "rayleigh": lambda: ot.Rayleigh(law.kwds["scale"], lower),
        "expon": lambda: ot.Exponential(1 / std, lower),
        "gamma": lambda: ot.GammaMuSigma(mean, std, lower).getDistribution(),
        "triang": lambda: ot.Triangular(lower, 3 * mean - lower - upper, upper),
    }
    return laws.get(law.dist.name, lambda: ot.Distribution(ot.SciPyDistribution(law)))()


def _event(problem: Problem, g: Callable, seed: int) -> tuple[Any, Any, Any]:
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    ot.RandomGenerator.SetSeed(seed)
    inputs = ot.JointDistribution([_marginal(law) for law in problem.distribution.marginals])
    model = ot.PythonFunction(
        inputs.getDimension(), 1, func_sample=lambda X: g(np.array(X))[:, None]
    )
    output = ot.CompositeRandomVector(model, ot.RandomVector(inputs))
    return inputs, model, ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0)


def _interval(result: Any) -> tuple[float, float]:
    half_width = result.getConfidenceLength(0.95) / 2
    return (
        result.getProbabilityEstimate() - half_width,
        result.getProbabilityEstimate() + half_width,
    )


def form_sampling(problem: Problem, g: Callable, seed: int) -> Outcome:
    """Run FORM, then importance sampling to a coefficient of variation of 2.5% or 100,000 runs."""
    inputs, _, event = _event(problem, g, seed)
    solver = ot.Cobyla()
    solver.setStartingPoint(inputs.getMean())
    solver.setMaximumCallsNumber(10_000)
    first_order = ot.FORM(solver, event)
    first_order.run()
    sampler = ot.PostAnalyticalImportanceSampling(first_order.getResult())
    sampler.setBlockSize(100)
    sampler.setMaximumOuterSampling(1000)
    sampler.setMaximumCoefficientOfVariation(0.025)
    sampler.run()
    result = sampler.getResult()
    converged = 0 < result.getCoefficientOfVariation() <= 0.025
    return result.getProbabilityEstimate(), _interval(result), converged


def active_learning(problem: Problem, g: Callable, seed: int) -> Outcome:
    """Run a Gaussian process with subset simulation and the U function, within our own budget."""
    inputs, model, event = _event(problem, g, seed)
    n_inputs = inputs.getDimension()
    X = ot.LHSExperiment(inputs, max(12, 2 * n_inputs)).generate()
    covariance = ot.MaternModel(inputs.getStandardDeviation(), 2.5)
    fitter = ot.GaussianProcessFitter(
        X, model(X), covariance, ot.LinearBasisFactory(n_inputs).build()
    )
    sampler = ot.SubsetSampling(event)
    sampler.setMaximumOuterSampling(5)
    sampler.setBlockSize(1000)
    learner = experimental.ActiveLearningReliabilityAlgorithm(
        fitter, sampler, experimental.ActiveLearningUFunction(0.0, 2.0)
    )
    learner.setConvergenceCriterion(learner.ACTIVE_LEARNING)
    learner.setSimulationAlgorithmSeed(seed)
    learner.setMaximumIterations(max(250, 5 * n_inputs) - len(X))
    learner.run()
    result = learner.getResult()

    # The loop's small samples keep it quick; a large one keeps their noise out of the answer.
    output = ot.CompositeRandomVector(result.getGprResult().getMetaModel(), ot.RandomVector(inputs))
    sampler = ot.SubsetSampling(ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0))
    sampler.setMaximumOuterSampling(20)
    sampler.setBlockSize(10_000)
    sampler.run()
    probability, (lower, upper) = (
        sampler.getResult().getProbabilityEstimate(),
        _interval(sampler.getResult()),
    )
    doubt, scale = (
        result.getProbabilityConfidenceInterval(),
        probability / result.getProbabilityEstimate(),
    )
    interval = (
        min(lower, scale * doubt.getLowerBound()[0]),
        max(upper, scale * doubt.getUpperBound()[0]),
    )
    return probability, interval, result.getHasConverged()
