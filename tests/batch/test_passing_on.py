"""What repeats a test gives it all that it needs: the periods, and the marks of a raster."""

import json

import numpy as np
import pytest

import geord
import geord.cli
from geord.sample.pixels import COUNT, RECORD

pytestmark = pytest.mark.filterwarnings("ignore::geord.GeordWarning")

QUICK = {"draws": 39, "seed": 0, "n_jobs": 1}
SALES, TOWNS = geord.datasets.synthetic_towns(400)
BORDER = geord.Border.from_frame(TOWNS, by="name", treated="Eastmere")
RNG = np.random.default_rng(0)
SALES["post"], SALES["count"] = RNG.random(400) < 0.5, RNG.integers(1, 50, 400)
EAST = SALES.within(TOWNS.geometry[0])
# A permanent jump of 5, and a change in it of 2.
SALES["y"] = RNG.normal(0, 0.1, 400) + EAST * (5 + 2 * SALES["post"])
PIXELS = SALES.rename(columns={"count": COUNT})


def scanned(data, **options):
    return geord.scan(data, "y", TOWNS, by="name", test="average", **QUICK, **options)


def shifted(data, **options):
    return data.geord.placebo_test("y", BORDER, test="average", shifts=900, **QUICK, **options)


def test_the_difference_reaches_every_test():
    expected = SALES.geord.average_effect("y", BORDER, difference="post", **QUICK).estimate
    assert expected == pytest.approx(2, abs=0.3)
    options = {"test": "average", "difference": "post", **QUICK}
    tables = [
        scanned(SALES, difference="post"),
        SALES.geord.balance_test("y", BORDER, **options),
        SALES.geord.sensitivity("y", BORDER, donuts=[0], **options),
    ]
    assert [table["estimate"][0] for table in tables] == pytest.approx([expected] * 3)
    assert tables[0].attrs["difference"] == "post"


def test_the_difference_reaches_the_placebo_lines():
    # A permanent jump at a shifted line is seen there, unless the periods are differenced.
    beyond = SALES.geord.locate(BORDER)["distance"] > 900
    data = SALES.assign(y=SALES["y"] - 2 * EAST * SALES["post"] + 3 * beyond)
    assert shifted(data).to_frame()["estimate"].abs().max() > 2
    assert shifted(data, difference="post").to_frame()["estimate"].abs().max() < 0.5


def test_a_scan_refuses_a_bad_period_once_and_at_the_start():
    with pytest.raises(geord.InputError, match="true or false"):
        scanned(SALES, difference="age")


def test_a_checkpoint_of_a_difference_is_not_resumed_without_it(tmp_path):
    scanned(SALES, difference="post", checkpoint=tmp_path / "scan.jsonl")
    with pytest.raises(geord.InputError, match="post"):
        scanned(SALES, checkpoint=tmp_path / "scan.jsonl")


@pytest.mark.parametrize("command", ["average --treated Eastmere", "scan --test average"])
def test_the_command_line_takes_a_difference(command, tmp_path, capsys):
    SALES.to_file(points := tmp_path / "sales.gpkg")
    TOWNS.to_file(towns := tmp_path / "towns.gpkg")
    line = f"{command} {points} {towns} --by name --outcome y --difference post --jobs 1 --json"
    assert geord.cli.main([*line.split(), "--draws", "39"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found[0] if "scan" in command else found)["estimate"] == pytest.approx(2, abs=0.3)


def test_blocks_of_pixels_keep_their_weights():
    for run in (scanned, lambda *data, **options: shifted(*data, **options).to_frame()):
        weighted = run(SALES, weights="count")["estimate"].tolist()
        assert run(PIXELS)["estimate"].tolist() == pytest.approx(weighted)
        assert run(SALES)["estimate"].tolist() != pytest.approx(weighted)


def test_pooled_blocks_of_pixels_keep_their_weights():
    sales, districts = geord.datasets.synthetic_districts(150, districts=5)
    sales["count"] = np.arange(150) % 9 + 1

    def estimate(data, **options):
        options |= {"by": "name", "treatment": "tax_rate", "n_jobs": 1}
        return data.geord.pooled_effect("log_price", districts, **options).estimate

    pixels = sales.rename(columns={"count": COUNT})
    assert estimate(pixels) == estimate(sales, weights="count") != estimate(sales)


def test_a_scan_refuses_what_one_test_refuses_of_pixels():
    bare = SALES.copy()
    bare.attrs[RECORD] = {"averaged": 10, "border": "another"}
    for data in (PIXELS, bare):
        with pytest.raises(geord.InputError, match="raster's pixels"):
            geord.scan(data, None, TOWNS, by="name", **QUICK)
    with pytest.raises(geord.InputError, match="that weights them is gone"):
        scanned(bare)
    assert "sampled for another border" in scanned(bare, weights="count")["message"][0]
