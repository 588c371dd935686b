"""The Methods say what was fitted, and nothing else."""

from dataclasses import replace

import pytest
from docx.oxml import parse_xml

from sphyrna.comparisons.description import method_statements
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.study import Study
from sphyrna.reporting.document import whole_report
from sphyrna.reporting.exports.word import office_math
from sphyrna.reporting.layout import Prose
from sphyrna.reporting.prose import Equation, Math, cited_in, say
from sphyrna.results.analysis import Analysis


def described(estimators=("likelihood",), names=("cod",), fished_start=(), checked=("likelihood",), **settings):
    """The equations in LaTeX, the text and the references of a run's Methods, with no fitting."""
    study = Study.load("albacore", {"model": settings.get("model"), "estimators": checked})
    stocks = tuple(replace(study.stocks[0], name=name) for name in names)
    statements = tuple(method_statements(Plan.of(study.settings, study.stocks), ()))
    saved = {"study": {"estimators": estimators, **settings}, "fished_start": fished_start}
    report = whole_report(Analysis("compare", "Title", {}, statements, saved, stocks=stocks), figures=False)
    passages = [line for item in report.items(Prose) for _, line in item.lines]
    for piece in (piece for passage in passages for piece in getattr(passage, "pieces", [passage])):
        if isinstance(piece, Math | Equation):
            assert "\\" not in "".join(parse_xml(office_math(piece.latex)).itertext()) + str(piece)
    equations = " ".join(passage.latex for passage in passages if isinstance(passage, Equation))
    works = {work.key for work in report.references}
    return equations, " ".join(map(str, passages)), works


def test_the_default_model_has_no_process_error_and_is_said_once():
    equations, text, works = described()
    assert r"rB\left(1-B/K\right)" in equations
    assert "process" not in text.lower()
    assert works == {"schaefer1954", "polacheck1993"}
    assert text.count("B[t+1] =") == 1
    assert "The random seed was 1." in text


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ({"production": "fox"}, "G(B) = rB log(K/B)"),
        ({"production": "pella-tomlinson", "shape": 0.25}, "n = 0.5"),
        ({"production": "pella-tomlinson", "shape": "estimate"}, "n was estimated"),
        ({"shape": "estimate"}, "curve of Pella and Tomlinson"),
        ({"production": {"name": "cubic", "formula": "1 - p**2"}}, "which is 0.577 of K"),
        ({"errors": "gamma"}, "Gamma(1/V[i,t],1/V[i,t])"),
        ({"errors": "student-t", "degrees_of_freedom": 5}, "ν = 5 degrees"),
        ({"weighting": "fixed", "fixed_variance": 0.04}, "fixed at 0.04"),
        ({"weighting": "equal"}, "V[i,t] = v,"),
        ({"initial_depletion": "estimate"}, "ψ estimated"),
        ({"shape": "estimate", "scale_r": False}, "F[MSY] = r/n"),
        ({"shape": "estimate", "depensation": 0.3}, "δ = 0.3. Production peaks at B[MSY], and"),
        # Below 0.8 production is in proportion to p²(1 − p), which peaks at 2/3.
        ({"depensation": 0.8}, "which is 0.667 of K"),
        ({"production": "pella-tomlinson", "shape": 0.25, "depensation": 0.4}, ") = 0.25"),
        ({"creep": 0.02, "creep_indices": ["CPUE"]}, "For CPUE, q[i]c^u takes the place of q[i]"),
        ({"creep": "estimate"}, "with c estimated"),
        ({"first_year": 1950}, "From 1950"),
        ({"catchability": "closed_form"}, "closed-form"),
        ({"r_hierarchy": "yearly"}, "r[t] ~ Normal(μ[r],v[r])"),
    ],
)
def test_each_option_of_the_model_is_written(model, expected):
    estimators = ("least-squares", "bayes-hierarchical")
    assert described(estimators, model=model)[1].count(expected) == 1
    assert expected not in described(estimators)[1]


def test_stocks_with_different_models_each_get_their_own():
    settings = {"stocks": {"ling": {"model": {"production": "fox"}}}, "model": {"share": ["r", "K"]}}
    equations, text, works = described(("bayes-hierarchical",), ("cod", "ling"), **settings)
    assert "For cod: Production followed the curve of Schaefer" in text
    assert "For ling: Production followed the curve of Fox" in text
    assert "K_s" in equations
    assert "q_{i,s}" not in equations
    assert "jiao2011" in works


def test_a_start_that_the_run_chose_to_estimate_is_not_called_fixed():
    text = described(names=("cod", "ling"), fished_start=["ling"])[1]
    assert "For cod: The stock started at B[1] = ψK, with the initial depletion ψ fixed at 1." in text
    assert "For ling: The stock started at B[1] = ψK, with the initial depletion ψ estimated." in text


def test_the_leading_assessment_has_its_own_curve_unless_the_study_states_one():
    both = ("bayes-state-space", "assessment")
    assert described(both)[2] >= {"schaefer1954", "pella1969"}
    assert "pella1969" not in described(both, model={"production": "schaefer"})[2]
    _, alone, works = described(("assessment",))
    assert "schaefer1954" not in works
    assert "F[MSY] = r/2" in alone
    assert "ψ estimated" in alone


def test_no_equation_is_printed_for_an_estimator_with_another_model():
    assert described(("spict",))[::2] == ("", {"pedersen2017"})
    assert described(("mine",))[0] == ""
    assert "not a description of the estimator mine" in described(("likelihood", "mine"))[1]


def test_a_name_is_never_mathematics():
    assert say("{} has $K$.", "$x$ {}").pieces == ("$x$ {} has ", Math("K"), ".")


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("(Lo, Jacobson and Squire 1992)", ["lo1992"]),
        ("Vehtari et al. 2021: r_hat", ["vehtari2021"]),
        ("as in Jiao et al. (2011) and Fox (1970)", ["fox1970", "jiao2011"]),
        ("The Fox curve, from 1970", []),
    ],
)
def test_a_work_is_listed_only_if_it_is_named_with_its_year(text, keys):
    assert [work.key for work in cited_in(text)] == keys


@pytest.mark.parametrize(
    ("model", "shown", "absent"),
    [
        ({"time": "continuous"}, r"\frac{dB}{dt}", "-C_t"),
        ({"time": "continuous", "fishing": "random_walk"}, r"\log F_{k+1}", "B_{t+1}"),
        ({"depensation": 0.6}, r"\min\left(1,\frac{B}{\delta K}\right)", "K/2"),
        ({"shape": "estimate"}, r"=r/2", "r/n"),
        ({"errors": "robust"}, "w^2V", r"\log I_{i,t}\sim"),
        ({"objective": "absolute"}, r"\left|\log I", r"\right)\right)}^2"),
        ({"reference_points": "stochastic"}, r"+\frac{\sigma^2}{2f}", "dB"),
        ({"reference_points": "stochastic", "errors": "gamma"}, r"1-\frac{n\sigma^2}", r"\frac{\sigma^2}{2f}"),
    ],
)
def test_further_options_change_the_equations(model, shown, absent):
    estimators = ["likelihood-state-space"] if "fishing" in model else ["least-squares", "bayes-state-space"]
    equations, text, _ = described(estimators, model=model, checked=estimators)
    assert shown in equations
    assert absent not in equations
    assert "modify the equations" not in text
