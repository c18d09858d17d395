"""The calibrated methods' parts, each against its closed form or a brute-force twin."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

import geord
from benchmarks.designs import coordinates, frame, scatter
from geord.inference.cells import density_sites
from geord.inference.crossfit import Contributions, SmoothedSigns, cross_fit
from geord.inference.curvature import fit_curve
from geord.inference.folds import assign_folds
from geord.inference.sites import MOST_SITES, outcome_sites
from geord.methods.fit import outcome_stage
from geord.methods.options import check_settings
from geord.sample.prepare import prepare

DISC = shapely.Point(0, 0).buffer(0.6, 8)
ENCLAVE = geord.Border(DISC, shapely.box(-1, -1, 1, 1) - DISC)


def stage_of(points, border=ENCLAVE, **options):
    sample = prepare(points, border, outcome="y")
    return sample.design, outcome_stage(sample.design, sample.y, check_settings(**options))


def rough(seed, n=900, reach=0.2, share=0.6):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(-1, 1, (n, 2))
    covariance = share * np.exp(-cdist(xy, xy) / reach) + (1 - share) * np.eye(n)
    return frame(xy, y=np.linalg.cholesky(covariance) @ rng.standard_normal(n))


def test_local_jumps_cancel_any_plane_and_return_a_step_on_a_curved_border():
    _, stage = stage_of(rough(0))
    sites, local = stage.sites, stage.local
    values = 3 + sites.coords @ [2, -5] + 0.7 * sites.treated
    assert local.evidence.all()
    np.testing.assert_allclose(local.weights @ values, 0.7, atol=1e-5)


def test_the_fit_recovers_a_field_and_takes_no_jump_for_roughness():
    fits = []
    for seed in range(6):
        points = rough(seed)
        design, stage = stage_of(points)
        fits.append([stage.null.fit.range * design.boundary.scale, stage.null.spatial_share])
    reach, share = np.median(fits, axis=0)
    assert 0.1 < reach < 0.5
    assert share == pytest.approx(0.6, abs=0.12)

    _, jumped = stage_of(points.assign(y=points["y"] + 5 * points.within(DISC)))
    assert jumped.null.spatial_share == pytest.approx(fits[-1][1], rel=1e-6)
    assert jumped.local.bandwidth == stage.local.bandwidth


def test_pure_noise_gets_next_to_no_field_and_a_wider_kernel():
    _, plain = stage_of(rough(0, share=0))
    _, bumpy = stage_of(rough(0, share=0.9))
    assert plain.null.spatial_share < 0.1
    assert plain.local.core > 2 * bumpy.local.core


def test_null_draws_vary_as_the_true_field_does():
    ratios = []
    for seed in range(6):
        design, stage = stage_of(rough(seed))
        xy, weights = stage.sites.coords * design.boundary.scale, stage.local.weights
        truth = 0.6 * np.exp(-cdist(xy, xy) / 0.2) + 0.4 * np.eye(len(xy))
        drawn = stage.scale * weights @ stage.null.draw(400, np.random.default_rng(seed))
        ratios.append(np.mean(drawn**2) / np.mean(np.diag(weights @ truth @ weights.T)))
    assert np.mean(ratios) == pytest.approx(1, abs=0.2)


def test_cross_fitting_equals_a_plain_loop_over_folds():
    _, stage = stage_of(rough(1))
    sites, home, count = stage.sites, stage.home, len(stage.stretches.size)
    rng = np.random.default_rng(0)
    values = stage.null.draw(5, rng)
    terms = Contributions(sites, stage.local, home)(values)
    member = home == np.arange(count)[:, None]
    rule = SmoothedSigns(stage.stretches.centre, stage.local, member @ terms)
    folds = assign_folds(np.arange(len(sites)), 3, 4, rng)

    expected = np.zeros(5)
    for fold in folds:
        for k in range(3):
            wide, narrow = np.split(rule.smoothers @ (member * (fold != k)) @ terms, 2)
            signs = np.sign(np.where(np.abs(narrow) > 1, narrow, wide))
            expected += (signs[home] * terms)[fold == k].sum(axis=0) / 4
    found = cross_fit(values, terms, home, folds, count, rule).statistic
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_merged_sites_keep_every_row_on_its_own_side():
    rng = np.random.default_rng(0)
    points = frame(rng.uniform(-1, 1, (9000, 2)), y=rng.random(9000), w=rng.uniform(1, 3, 9000))
    sample = prepare(points, ENCLAVE, outcome="y", weights="w")
    sites = outcome_sites(sample.design, sample.y, np.inf)
    assert 0.8 * MOST_SITES < len(sites) <= MOST_SITES
    assert (sites.treated[sites.member] == sample.design.treated).all()
    assert np.average(sites.value, weights=sites.weight) == pytest.approx(
        np.average(points["y"], weights=points["w"])
    )


def test_cells_hold_all_the_area_and_all_the_points():
    region = shapely.box(-1, -1, 1, 1) - shapely.Point(0.8, 0.3).buffer(0.3)
    xy = scatter(np.random.default_rng(0), region, 700, slope=2)
    on_edges = coordinates(frame(np.array([[0.6, 0.0], [0.0, -0.6], [-1.0, -1.0]])))
    design = prepare(frame(np.vstack([xy, on_edges])), ENCLAVE, support=region).design
    sites = density_sites(design, 10.0)
    area = sites.weight * sites.cell**2
    assert area.sum() * design.boundary.scale**2 == pytest.approx(region.area, rel=1e-8)
    assert (sites.treated[sites.member] == design.treated).all()
    assert sites.places.sum() == len(design.treated)
    assert area @ ((sites.value - sites.unit) * sites.unit) == pytest.approx(1)


def test_the_curve_removes_a_cubic_in_the_distance_and_leaves_a_step_a_kink_and_a_plane():
    _, stage = stage_of(rough(0, share=0))
    sites = stage.sites
    signed = np.where(sites.treated, 1, -1) * sites.distance
    kept = 1 + sites.coords @ [2, -1] + 0.7 * sites.treated + 3 * sites.distance
    np.testing.assert_allclose(
        stage.curve.removed_from(kept + signed**2 - 4 * signed**3), kept, atol=1e-8
    )


def test_a_power_picked_by_chance_adds_little_more_error_than_the_draws_carry():
    _, stage = stage_of(rough(0, share=0))
    pooled, reach = stage.local.pooled, stage.local.bandwidth
    columns = stage.null.draw(1500, np.random.default_rng(0)).astype(float)
    shrunk, whole = [], []
    for column in columns.T:
        sites = replace(stage.sites, value=column)
        curve, values = fit_curve(sites, stage.null, reach, layers=np.inf)
        if curve.powers.shape[1] > 2:
            carried = ((pooled - pooled @ curve.powers @ curve.coefficients) @ columns).std()
            shrunk.append(pooled @ values / carried)
            whole.append(pooled @ curve.removed_from(column) / carried)
    assert len(shrunk) > 100
    assert np.std(shrunk) < 1.2 < 1.35 < np.std(whole)


def test_a_plain_higher_power_is_taken_out_of_the_values():
    _, stage = stage_of(rough(0, share=0))
    sites = stage.sites
    signed = np.where(sites.treated, 1, -1) * sites.distance / sites.distance.max()
    curved = replace(sites, value=1e5 * signed**5 + sites.treated)
    _, values = fit_curve(curved, stage.null, stage.local.bandwidth, layers=np.inf)
    assert stage.local.pooled @ values == pytest.approx(1, abs=0.01)


def test_a_plane_and_a_kink_contribute_nothing_at_any_site():
    _, stage = stage_of(rough(0, share=0))
    sites = stage.sites
    contributions = Contributions(sites, stage.local, stage.home)
    smooth = 1 + sites.coords @ [2, -1] + 3 * sites.distance
    terms = contributions(np.column_stack([smooth, sites.treated]).astype(np.float32))
    assert np.abs(terms[:, 0]).sum() < 1e-3
    assert terms[:, 1].sum() == pytest.approx(1, abs=1e-4)


def test_signs_discount_an_error_that_the_whole_border_shares():
    _, stage = stage_of(rough(0, share=0))
    centres, share = stage.stretches.centre, stage.local.share[:, None]
    rng = np.random.default_rng(0)
    own, shared = np.sqrt(share) * rng.standard_normal((2, len(share), 500))
    shared = 4 * share * shared.sum(axis=0)
    jump = 2 * share * np.sign(centres[:, :1] - centres[:, 0].mean())
    sums = (jump + own + shared)[:, None].astype(np.float32)

    def right(null):
        # A hundredfold null keeps the narrow average from deciding.
        signs = SmoothedSigns(centres, stage.local, 100 * null)(0, sums, sums)
        return (signs[:, 0] * jump > 0).mean()

    assert right(own + shared) > right(own) + 0.1
