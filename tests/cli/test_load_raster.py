import json

import numpy as np
import pytest

import geord
from geord.cli import main
from geord.cli.messages import to_json
from tests.common import ORIGIN, UTM, districts, town_border

rasterio = pytest.importorskip("rasterio")


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Run a command on a synthetic raster, whose name does not say what it is."""
    monkeypatch.chdir(tmp_path)
    districts().to_file("towns.gpkg")
    bands = np.random.default_rng(0).lognormal(size=(2, 50, 50))
    bands[0, 18, :5] = 0
    grid = rasterio.Affine(80, 0, ORIGIN[0] - 2000, 0, -80, ORIGIN[1] + 2000)
    with rasterio.open("lights", "w", "GTiff", 50, 50, 2, UTM, grid, "float64") as file:
        file.write(bands)
        file.descriptions = ("light", "slope")

    def run(command, flags, points="lights"):
        pair = "" if command == "scan" else "--treated North"
        code = main(f"{command} {points} towns.gpkg --by name {pair} {flags}".split())
        return code, *capsys.readouterr()

    return run


@pytest.mark.parametrize("band", ["light", "1"])
def test_the_result_is_the_librarys(run, band):
    flags = f"--outcome {band} --log --covariates slope --within 1000 --json"
    code, out, _ = run("average", flags)
    with pytest.warns(geord.GeordWarning):
        pixels = geord.sample_raster("lights", town_border(), within=1000, recode={"light": np.log})
    pixels = pixels.rename(columns={"light": "log(light)"})
    result = geord.average_effect(pixels, "log(light)", town_border(), covariates=["slope"], seed=0)
    found, expected = json.loads(out), json.loads(to_json(result.to_dict()))
    assert any("zero or negative in 5 pixels" in text for text in found.pop("warnings"))
    del expected["warnings"]
    assert (code, found) == (0, expected)


@pytest.mark.parametrize(
    ("command", "flags", "message"),
    [
        ("density", "--within 500", "The grid decides where they lie"),
        ("outcome", "--outcome light", "as in --within 5000"),
        ("outcome", "--outcome lihgt --within 500", "are 'light' and 'slope'"),
        ("outcome", "--outcome light --within 0.5", "--within is in metres"),
        ("outcome", "--outcome light --within 500 --xy a b", "leave out --xy"),
        ("outcome", "--outcome light --within 500 --covariates 1", "'light' is the outcome"),
        ("scan", "--outcome light", "one border at a time"),
    ],
)
def test_refusals_name_the_cause(run, command, flags, message):
    code, _, error = run(command, flags)
    assert code == 1
    assert message in error


def test_within_is_not_ignored_for_points(run):
    districts().assign(v=1).to_file("points.gpkg")
    assert "--within is for a raster" in run("outcome", "--outcome v --within 5", "points.gpkg")[2]
