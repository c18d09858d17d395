import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geord
from tests import display_cases as cases


@pytest.mark.parametrize("suffix", ["gpkg", "geojson"])
@pytest.mark.parametrize("projection", ["with a code", "local"])
def test_a_saved_profile_comes_back_in_the_same_place(tmp_path, suffix, projection):
    if projection == "local":
        points, border = cases.squares_in_degrees(30)
        result = geord.outcome_test(points, "y", border, **cases.QUICK)
    else:
        result, (_, border) = cases.towns_result(), cases.towns()
    profile = result.profile
    profile.to_file(tmp_path / f"profile.{suffix}")
    saved = gpd.read_file(tmp_path / f"profile.{suffix}")
    np.testing.assert_allclose(saved.to_crs(border.crs).total_bounds, border.line.bounds, 0, 0.05)
    pd.testing.assert_frame_equal(
        saved.drop(columns="geometry"), profile.drop(columns="geometry"), check_dtype=False
    )


def test_a_profile_across_the_antimeridian_does_not_circle_the_world():
    points, districts = cases.astride_the_antimeridian()
    border = geord.Border.from_frame(districts, by="name", treated="North")
    profile = geord.outcome_test(points, "y", border, **cases.QUICK).profile
    np.testing.assert_allclose(profile.total_bounds, [179.95, -16.95, 180.05, -16.95])
    np.testing.assert_allclose(profile.to_crs(border.crs).length, profile["stretch_length"])
