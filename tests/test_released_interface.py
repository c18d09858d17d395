"""What release 0.2.0 offered keeps working. Later releases may only add to it.

released_interface.json is what `interface()` returned in that release, and the checkpoints are
files of version 1. None of them is ever made again: if a test here fails, mend the package.
"""

import argparse
import inspect
import json
from pathlib import Path
from unittest import mock

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geord
import geord.cli

pytestmark = pytest.mark.filterwarnings("ignore::geord.GeordWarning")

HERE = Path(__file__).parent
QUICK = {"draws": 19, "seed": 0, "n_jobs": 1}
# The functions that take another's options as **options.
FORWARDS = {
    "balance_test": ["outcome_test"],
    "placebo_test": ["outcome_test"],
    "sensitivity": ["outcome_test"],
    "scan": ["outcome_test", "density_test"],
    "report": ["outcome_test", "average_effect", "density_test"],
}


def towns():
    """Points and four squares in a row, which no random generator or rounding can change."""
    i, west, south = np.arange(480), 500_000.0 + 1000 * np.arange(4), 4_600_000.0
    places = gpd.points_from_xy(west[0] + i * 8 + 1, south + i * 383 % 997 + 1)
    squares = shapely.box(west, south, west + 1000, south + 1000)
    return (
        gpd.GeoDataFrame({"y": i * i % 13}, geometry=places, crs=32617),
        gpd.GeoDataFrame({"name": ["A", "São B", "C\nD", "E"]}, geometry=squares, crs=32617),
    )


def arguments(function, forwards=()):
    """Each argument as "position name=default", with "*" for the position if it has none."""
    found = {}
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, p in enumerate(given):
        if p.kind is p.VAR_KEYWORD and forwards:
            for name in forwards:
                passed_on = arguments(getattr(geord, name), FORWARDS.get(name, ()))
                found = {key: text for key, text in passed_on.items() if text[0] == "*"} | found
        elif p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL):
            found[p.name] = f"any {p.kind.description}"
        else:
            kind = {p.KEYWORD_ONLY: "*", p.POSITIONAL_ONLY: f"{position}/"}.get(p.kind, position)
            found[p.name] = f"{kind} {p.name}" + ("" if p.default is p.empty else f"={p.default!r}")
    return found


def call(title, function, forwards=()):
    found = arguments(function, forwards)
    required = [name for name, text in found.items() if "=" not in text and text[:4] != "any "]
    return {f"{title}()": list(found.values()), f"{title}() requires": required}


def members(title, thing, inherited=object):
    """The public attributes of a class or an object, and the arguments of its own methods."""
    kind = thing if isinstance(thing, type) else type(thing)
    names = [name for name in dir(thing) if name[0] != "_" and not hasattr(inherited, name)]
    found = {title: names}
    for name in names:
        method = getattr(kind, name, None)
        if inspect.isroutine(method) and method.__module__.startswith("geord"):
            forwards = [name] if title == "frame.geord" else ()
            found |= call(f"{title}.{name}", getattr(thing, name), forwards)
    return found


def functions_and_classes():
    found = {}
    for module in (geord, geord.datasets):
        found[module.__name__] = list(module.__all__)
        for name in module.__all__:
            title, thing = f"{module.__name__}.{name}", getattr(module, name)
            if inspect.isfunction(thing):
                found |= call(title, thing, FORWARDS.get(name, ()))
            elif inspect.isclass(thing) and issubclass(thing, Exception):
                found[f"{title} is"] = [base.__name__ for base in thing.__mro__]
            elif inspect.isclass(thing) and thing is not geord.Result:
                found |= call(title, thing) | members(title, thing)
    return found | members("frame.geord", towns()[0].geord)


def commands():
    with mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    ) as parse:
        geord.cli.main([])
    return flags("$ geord", parse.call_args.args[0])


def flags(title, parser):
    found = {title: [], f"{title} requires": []}
    positional = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for name, command in action.choices.items():
                found |= flags(f"{title} {name}", command)
            continue
        for name in action.option_strings or [f"argument {positional.index(action)}"]:
            repeats = ", repeated" if isinstance(action, argparse._AppendAction) else ""
            found[title].append(f"{name} takes {1 if action.nargs is None else action.nargs}")
            found[title] += [f"{name}{repeats}"] if repeats else []
            found[title] += [f"{name} {choice}" for choice in action.choices or ()]
            if action.default not in (None, argparse.SUPPRESS):
                found[title].append(f"{name} defaults to {action.default}")
            if action.required:
                found[f"{title} requires"].append(name)
    return found


def results():
    points, districts = towns()
    border = geord.Border.from_frame(districts, by="name", treated=["A", "São B"])
    scores = points.get_coordinates().set_axis(["a", "b"], axis=1).assign(y=points["y"])
    rule = geord.Thresholds({"a": (">", 501_000), "b": (">", 4_600_300)})
    crossed = {"splits": 1, **QUICK}
    answers = {
        "outcome_test": geord.outcome_test(points, "y", border, **crossed),
        "density_test": geord.density_test(points, border, **crossed),
        "average_effect": geord.average_effect(points, "y", border, **QUICK),
        "average_density_jump": geord.average_density_jump(points, border, **QUICK),
        "outcome_test of scores": geord.outcome_test(scores, "y", rule, **crossed),
    }
    placebo = geord.placebo_test(points, "y", border, placebos=2, **crossed)
    found = members("Result", answers["outcome_test"]) | members("placebo_test result", placebo)
    for name, result in answers.items():
        found[f"{name} columns"] = list(result.to_frame())
        found[f"{name} profile"] = list(result.profile)
        found[f"{name} to_dict"] = list(result.to_dict())
        found[f"{name} to_dict settings"] = list(result.to_dict()["settings"])
    tables = {
        "locate": geord.locate(points, border),
        "placebo_test": placebo.to_frame(),
        "balance_test": geord.balance_test(points, ["y"], border, **crossed),
        "sensitivity": geord.sensitivity(points, "y", border, bandwidths=[900], **crossed),
        "scan": geord.scan(points, "y", districts[:2], by="name", **crossed),
    }
    for name, table in tables.items():
        plain = gpd.GeoDataFrame if isinstance(table, gpd.GeoDataFrame) else pd.DataFrame
        found[f"{name} columns"], found[f"{name} attrs"] = list(table), list(table.attrs)
        found |= members(f"{name} table", type(table), plain)
    return found


def interface():
    """Lists of facts, by subject."""
    return functions_and_classes() | commands() | results()


def broken(released, now):
    """What a program written for `released` could trip over: a loss, or a new demand."""
    faults = []
    for subject, facts in released.items():
        current = now.get(subject, [])
        if subject.endswith(" requires"):
            faults += [f"{subject} {name}, which is new" for name in current if name not in facts]
        else:
            faults += [f"{subject} has lost {fact!r}" for fact in facts if fact not in current]
    return faults


def test_the_released_interface_has_only_been_added_to():
    released = json.loads((HERE / "released_interface.json").read_text("utf-8"))
    assert broken(released, interface()) == []


@pytest.mark.parametrize(
    ("later", "faults"),
    [
        (lambda a, b=1, new=0, *, c=2, newer=0: None, 0),
        (lambda a, b=1: None, 1),
        (lambda a, b=1, *, c=3: None, 1),
        (lambda a, new=0, b=1, *, c=2: None, 1),
        (lambda a, *, b=1, c=2: None, 1),
        (lambda a, b=1, *, c=2, new: None, 1),
    ],
)
def test_a_break_is_told_from_an_addition(later, faults):
    assert len(broken(call("f", lambda a, b=1, *, c=2: None), call("f", later))) == faults


# Each with the options that its author typed. What was left to the defaults is left to them here,
# so a release that changes a default must still take the file's word for it.
CHECKPOINTS = [
    ("synthetic_checkpoint_v1.jsonl", "y", {"splits": 2, "draws": 199}),
    ("synthetic_checkpoint_v1_defaults.jsonl", "y", {}),
    ("synthetic_checkpoint_v1_density.jsonl", None, {}),
]


@pytest.mark.parametrize("kept", [3, 2], ids=["finished", "interrupted"])
@pytest.mark.parametrize(("name", "outcome", "options"), CHECKPOINTS)
def test_a_version_1_checkpoint_resumes_whole(name, outcome, options, kept, tmp_path):
    lines = next(HERE.rglob(name)).read_bytes().splitlines(keepends=True)[: 1 + kept]
    path = tmp_path / name
    path.write_bytes(b"".join(lines))
    points, districts = towns()
    borders = geord.scan(
        points, outcome, districts, by="name", checkpoint=path, n_jobs=1, **options
    ).set_index(["treated", "control"])

    assert borders["status"].tolist() == ["ok"] * 3
    assert borders["pvalue_adjusted"].notna().all()
    for line in lines[1:]:
        stored = json.loads(line)["row"]
        row = borders.loc[stored.pop("treated"), stored.pop("control")]
        assert row["geometry"].equals(shapely.from_wkb(stored.pop("geometry")))
        assert row["message"].startswith(stored.pop("message").strip())
        assert {key: row[key] for key in stored} == stored
    # A pair that was tested again would have been appended.
    after = path.read_bytes().splitlines(keepends=True)
    assert (after[: len(lines)], len(after)) == (lines, 4)
