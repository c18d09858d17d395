"""The accessor shows a user each analysis's own options and help."""

import inspect
import pydoc
import subprocess
import sys

import pytest

import geord
from geord.accessor import GeordAccessor

ANALYSES = [
    name
    for name in geord.__all__
    if inspect.isfunction(function := getattr(geord, name))
    and next(iter(inspect.signature(function).parameters)) == "data"
]


@pytest.fixture(scope="module")
def sales():
    return geord.datasets.synthetic_towns(50)[0]


def test_every_analysis_of_a_frame_is_a_method():
    assert [name for name in dir(GeordAccessor) if name[0] != "_"] == ANALYSES
    assert "outcome_test" in ANALYSES


@pytest.mark.parametrize("name", ANALYSES)
def test_a_method_has_the_options_and_help_of_its_function(name, sales):
    method, function = getattr(sales.geord, name), getattr(geord, name)
    _, *options = inspect.signature(function).parameters.values()
    assert list(inspect.signature(method).parameters.values()) == options
    assert all(option.kind is not option.VAR_KEYWORD for option in options)
    page = pydoc.plain(pydoc.render_doc(method))
    assert function.__doc__.splitlines()[0] in page
    assert options[-1].name in page


@pytest.mark.parametrize(
    ("caller", "tests", "refused"),
    [
        ("balance_test", ["outcome_test", "average_effect"], set()),
        ("sensitivity", ["outcome_test", "average_effect"], set()),
        ("placebo_test", ["outcome_test", "average_effect"], {"fuzzy"}),
        ("scan", ["outcome_test", "average_effect", "density_test"], set()),
        ("report", ["outcome_test", "average_effect", "density_test"], set()),
    ],
)
def test_a_function_that_repeats_a_test_takes_all_its_options(caller, tests, refused):
    def options(name):
        given = inspect.signature(getattr(geord, name)).parameters.values()
        return {p.name for p in given if p.kind is p.KEYWORD_ONLY}

    assert set().union(*map(options, tests)) - options(caller) == refused


def test_ipython_completes_an_option(sales):
    completer = pytest.importorskip("IPython.core.completer")
    shell = completer.IPCompleter(namespace={"sales": sales}, use_jedi=False)
    line = "sales.geord.scan('y', towns, don"
    with completer.provisionalcompleter():
        assert "donut=" in [found.text for found in shell.completions(line, len(line))]


def test_importing_geord_imports_no_analysis():
    code = "import sys, geord; print([m for m in sys.modules if m.startswith('geord.analyses')])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
