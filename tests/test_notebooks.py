import json
import re
from pathlib import Path

import pytest

nbformat = pytest.importorskip("nbformat")
refresh = pytest.importorskip("notebooks.refresh")

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))

# What each notebook's prose says of its numbers, checked in a last cell.
CLAIMS = {
    "1_quick_start": [
        "average.pvalue > 0.05 and result.pvalue < 0.01 and density.pvalue < 0.01",
        "profile['jump'][:20].mean() > 0.3 and profile['jump'][-20:].mean() < -0.3",
    ],
    "2_sorting": [
        "naive.profile['significant'].any() and not even.profile['significant'].any()",
        "sorting.pvalue < 0.01",
    ],
    "3_soho_cholera": [
        "min(check.pvalue for check in checks.values()) > 0.05",
        "0.6 < located['Count'][located['treated']].sum() / located['Count'].sum() < 0.72",
        "(result.profile['upper'] - result.profile['lower']).median() > 1500",
    ],
    "4_paper_simulations": ["rates[:, 1].min() > 0.4 and rates[:, 2].max() < 0.25"],
    "5_thresholds": [
        "max(tests['health_funds'].pvalue, averages['health_funds'].pvalue) < 0.01",
        "tests['vote_share'].estimate > 3 * abs(averages['vote_share'].estimate)",
        "alarms <= 4 and manipulated.pvalue < 0.05",
    ],
    "8_pooled_tax": [
        "naive > 0 and balance.pvalue > 0.05",
        "result.conf_int()[0] < -0.1 < result.conf_int()[1] < 0",
    ],
}


def figures(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return sum("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_runs_and_its_prose_holds(path):
    notebook = nbformat.read(path, as_version=4)
    kept = figures(notebook)
    claims = "\n".join(f"assert {claim}" for claim in CLAIMS.get(path.stem, []))
    notebook.cells.append(nbformat.v4.new_code_cell(claims))
    assert figures(refresh.execute(notebook)) == kept


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_its_outputs_are_kept_small_and_clean(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert path.stat().st_size < 400_000
    assert figures(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    for output in (output for cell in code for output in cell.outputs):
        assert output.output_type != "error"
        assert output.get("name") != "stderr"
        output.get("data", {}).pop("image/png", None)
        assert not re.search(
            r"/(tmp|home|root|work|Users)/|site-packages|ompiling", json.dumps(output)
        )


def test_every_notebook_with_claims_exists():
    assert set(CLAIMS) <= {path.stem for path in NOTEBOOKS}
