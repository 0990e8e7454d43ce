import copy
import pickle
import sys

import numpy as np
import pytest
import pyvinecopulib as pv
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from skpce import JointDistribution, RandomField, conditional, copula

N = stats.norm()
COPULAS = {
    "gaussian": {"tau": -0.4},
    "student": {"tau": 0.3, "df": 4},
    "gumbel": {"tau": 0.5},
    "clayton": {"tau": 0.6},
    "frank": {"tau": -0.65},
    "joe": {"tau": 0.4},
}
FAMILY = pv.BicopFamily


def pair_under(joined):
    return JointDistribution({"a": N, "b": N}, copulas={("a", "b"): joined})


def bicop(family, *parameters, rotation=0):
    return pv.Bicop(family=family, rotation=rotation, parameters=np.array([parameters]).T)


def grid(reach, n=25):
    return np.stack(np.meshgrid(*[np.linspace(-reach, reach, n)] * 2), axis=-1).reshape(-1, 2)


def star_vine():
    structure = pv.CVineStructure([4, 3, 2, 1])
    first = [bicop(FAMILY.clayton, 2.0, rotation=90), bicop(FAMILY.gumbel, 1.5), pv.Bicop()]
    second = [bicop(FAMILY.joe, 1.6, rotation=270), bicop(FAMILY.tawn, 0.4, 0.9, 2.5)]
    return pv.Vinecop.from_structure(
        structure, pair_copulas=[first, second, [bicop(FAMILY.frank, 3.0)]]
    )


@pytest.mark.parametrize("kind", COPULAS)
@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
def test_the_maps_are_those_of_pyvinecopulib_from_either_side(kind, rotation):
    options = COPULAS[kind]
    if kind in ("gumbel", "clayton", "joe"):
        options = {"tau": options["tau"] * (-1 if rotation % 180 else 1), "rotation": rotation}
    ours = copula(kind, **options)
    theirs = bicop(getattr(FAMILY, kind), *ours.parameters, rotation=ours.rotation)
    assert theirs.tau == pytest.approx(options["tau"], abs=1e-6)
    Z = grid(2.0, 9)
    forward = pair_under(ours).to_standard(Z)[:, 1]
    assert special.ndtr(forward) == pytest.approx(theirs.hfunc1(special.ndtr(Z)), abs=1e-9)
    backward = JointDistribution({"b": N, "a": N}, copulas={("b", "a"): ours}).to_standard(Z)[:, 0]
    assert special.ndtr(backward) == pytest.approx(theirs.hfunc2(special.ndtr(Z)), abs=1e-9)


@pytest.mark.parametrize("kind", COPULAS)
@pytest.mark.parametrize("strength", [1e-3, 1, 1.35])
def test_the_maps_rise_and_invert_far_past_the_librarys_clip(kind, strength):
    joint = pair_under(copula(kind, **COPULAS[kind] | {"tau": strength * COPULAS[kind]["tau"]}))
    U = grid(12, 49)
    X = joint.from_standard(U)
    assert (np.diff(X[:, 1].reshape(49, 49), axis=0) > 0).all()
    assert joint.to_standard(X) == pytest.approx(U, abs=1e-6)


def test_gumbels_joint_tail_in_closed_form():
    # Integrating the conditional law over the first input gives P(both exceed 7), which is 7.5e-13.
    first = np.linspace(7, 11, 4001)
    points = np.column_stack([first, np.full(4001, 7.0)])
    beyond = N.sf(pair_under(copula("gumbel", tau=0.5)).to_standard(points)[:, 1])
    integral = np.sum((values := beyond * N.pdf(first))[1:] + values[:-1]) * 0.0005
    assert integral == pytest.approx((2 - np.sqrt(2)) * N.sf(7), rel=1e-4)


@pytest.mark.parametrize(
    "library",
    [
        bicop(FAMILY.bb1, 0.8, 1.5),
        bicop(FAMILY.bb7, 1.6, 1.2, rotation=90),
        bicop(FAMILY.tawn, 0.4, 0.9, 2.5),
        pv.Bicop.from_data(
            bicop(FAMILY.gumbel, 2.0).sample(300, seeds=[1]),
            controls=pv.FitControlsBicop(family_set=[FAMILY.tll]),
        ),
    ],
    ids=lambda one: one.family.name,
)
def test_any_other_family_of_the_library_goes_on_past_its_clip(library):
    joint = pair_under(library)
    Z = grid(2.0, 9)
    assert N.cdf(joint.to_standard(Z)[:, 1]) == pytest.approx(library.hfunc1(N.cdf(Z)), abs=1e-8)
    U = grid(10, 41)
    X = joint.from_standard(U)
    assert (np.diff(X[:, 1].reshape(41, 41), axis=0) > 0).all()
    assert joint.to_standard(X) == pytest.approx(U, abs=2e-3)
    assert np.array_equal(pickle.loads(pickle.dumps(joint)).from_standard(U), X)


@pytest.mark.parametrize("names", ["abcd", "dcba", "cadb"])
def test_a_vine_has_the_librarys_density_in_any_order_of_names(names):
    vine = star_vine()
    joint = JointDistribution(dict.fromkeys(names, N), copulas={tuple(names): vine})
    U = np.random.default_rng(0).standard_normal((20, 4))
    Z = joint.from_standard(U)
    steps = 1e-5 * np.eye(4)
    slopes = [joint.to_standard(Z + step) - joint.to_standard(Z - step) for step in steps]
    volume = np.linalg.det(np.stack(slopes, axis=1) / 2e-5)
    density = N.pdf(U).prod(axis=1) * volume / N.pdf(Z).prod(axis=1)
    assert density == pytest.approx(vine.pdf(N.cdf(Z)), rel=1e-4)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(order=st.permutations(["wind", "wave", "R", "t"]), is_swapped=st.booleans())
def test_no_order_of_the_inputs_changes_the_map(order, is_swapped):
    laws = {"wind": stats.gumbel_r(), "wave": stats.expon(), "R": N}
    laws["t"] = conditional(lambda wave, R: stats.norm(wave + R, 1))

    def points(names, group, rotation):
        joined = {group: copula("clayton", tau=-0.5, rotation=rotation)}
        joint = JointDistribution({name: laws[name] for name in names}, copulas=joined)
        u = {"wind": 1.0, "wave": -2.0, "R": 0.5, "t": 3.0}
        return dict(zip(names, joint.from_standard([u[name] for name in names]), strict=True))

    ours = points(order, *((("wave", "wind"), 270) if is_swapped else (("wind", "wave"), 90)))
    assert ours == pytest.approx(points(list(laws), ("wind", "wave"), 90))


def test_a_later_change_of_the_users_copula_changes_nothing():
    library = bicop(FAMILY.bb1, 0.8, 1.5)
    joint = pair_under(library)
    before = copy.deepcopy(joint).sample(5, random_state=0)
    library.parameters = np.array([[3.0], [3.0]])
    assert np.array_equal(joint.sample(5, random_state=0), before)


def test_tail_dependence_in_closed_form():
    assert copula("gumbel", tau=0.5).upper_tail == pytest.approx(2 - np.sqrt(2))
    assert copula("clayton", tau=0.5, rotation=180).upper_tail == pytest.approx(2**-0.5)
    assert copula("clayton", tau=-0.5, rotation=90).upper_tail == pytest.approx(2**-0.5)
    assert copula("Frank", tau=0.5).upper_tail == copula("gumbel", tau=0.5).lower_tail == 0


@pytest.mark.parametrize("kind", ["gaussian", "gumbel", "clayton", "frank", "joe"])
def test_a_tau_of_zero_is_independence(kind):
    joint = pair_under(copula(kind, tau=0))
    assert not joint.is_correlated
    assert joint.from_standard([1.0, -2.0]) == pytest.approx([1, -2])


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("gumble", {"tau": 0.5}, "kind='gumble'.*'gumbel'"),
        ("gumbel", {"tau": 2.0}, "tau=2.0"),
        ("gumbel", {"tau": -0.5}, "90 or 270 with a negative"),
        ("clayton", {"tau": 0.5, "rotation": 90}, "contradicts rotation=90"),
        ("frank", {"tau": 0.5, "rotation": 90}, "give tau its sign"),
        ("joe", {"tau": 0.5, "rotation": 45}, "rotation=45"),
        ("student", {"tau": 0.5}, "df=None"),
        ("gumbel", {"tau": 0.5, "df": 4}, "df=4 means nothing"),
        ("frank", {"tau": 0.97}, "out of reach"),
    ],
)
def test_bad_copulas(kind, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        copula(kind, **options)


GUMBEL = copula("gumbel", tau=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"copulas": GUMBEL}, "pass a dict"),
        ({"copulas": {"ab": GUMBEL}}, "tuple of different names"),
        ({"copulas": {("a", "z"): GUMBEL}}, "'z', which is no input"),
        ({"copulas": {("a", "b"): GUMBEL, ("b", "c"): GUMBEL}}, "'b' in two groups.*Vinecop"),
        ({"copulas": {("a", "b"): GUMBEL}, "correlation": {("b", "c"): 0.3}}, "'b'.*two groups"),
        ({"copulas": {("a", "span"): GUMBEL}}, "'span', which is a constant"),
        ({"copulas": {("a", "E"): GUMBEL}}, "'E', which is a constant or a field"),
        ({"copulas": {("b", "t"): GUMBEL}}, "'t', which is conditional"),
        ({"correlation": {("b", "t"): 0.3}}, "'t', which is conditional"),
        ({"copulas": {("a", "b", "c"): GUMBEL}}, "2 variables for the 3 inputs"),
        ({"copulas": {("a", "b"): 0.5}}, "skpce.copula"),
    ],
)
def test_bad_groups(options, message):
    laws = {"a": N, "b": N, "c": N, "span": 4.0, "t": conditional(lambda a: stats.norm(a))}
    with pytest.raises((TypeError, ValueError), match=message):
        JointDistribution(laws | {"E": RandomField([0, 1], N, length=1)}, **options)


def test_only_the_gaussian_copula_does_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvinecopulib", None)
    assert pair_under(copula("gaussian", tau=1 / 3)).from_standard([2.0, 0]) == pytest.approx(
        [2, 1]
    )
    with pytest.raises(ImportError, match=r"gumbel copula needs pyvinecopulib.*\[copulas\]"):
        copula("gumbel", tau=0.5)
