"""Runs put side by side, along their operating models or their procedures."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.errors import InputError
from flpy.core.labels import describe
from flpy.results import cases, stocks
from flpy.results.context import Parts, shared_attrs, shared_units, side_by_side, texts
from flpy.results.tables import SETTINGS


class Piece(NamedTuple):
    """One run's projection and context."""

    dataset: xr.Dataset
    rest: Parts


def join(pieces: Sequence[Piece], names: Sequence[str | None], along: str) -> Piece:
    """One run from several. A name that is given replaces that of a run's only om or procedure."""
    pieces = [
        _with_dimension(piece, along, name) for piece, name in zip(pieces, names, strict=True)
    ]
    if along == "om":
        pieces = _without_lone_stock(pieces)
    if along == "procedure" and not all(_same_grid(pieces[0], piece) for piece in pieces):
        pieces = _with_all_parameters([_flattened(piece) for piece in pieces])
    for number, piece in enumerate(pieces[1:], 2):
        _check_alike(pieces[0], piece, along, number)
    labels = pd.Index(np.concatenate([piece.dataset[along].values for piece in pieces]))
    if labels.has_duplicates:
        raise InputError(
            f"Cannot join: two runs have the {along} {labels[labels.duplicated()][0]!r}. "
            "Give the runs as a dict, by the names that they should have."
        )
    options: dict[str, Any] = {"coords": "minimal", "compat": "override", "join": "exact"}
    options |= {"data_vars": "minimal", "combine_attrs": shared_attrs}
    dataset = xr.concat([piece.dataset for piece in pieces], along, **options)
    dataset = dataset.assign_coords({along: texts(labels)})
    dataset.attrs["grid"] = cases.grid_names(pieces[0].dataset)
    by_stock = zip(*map(_by_stock, pieces), strict=True)
    each = [_joined_context(own, along) for own in by_stock]
    return Piece(dataset, stocks.together(each) if cases.stock_names(dataset) else each[0])


def _by_stock(piece: Piece) -> list[Piece]:
    return [Piece(piece.dataset, rest) for rest in stocks.apart(piece.rest)]


def _without_lone_stock(pieces: list[Piece]) -> list[Piece]:
    """One stock that was selected from several is an operating model like any other."""
    names = [cases.chosen_stock(piece.dataset) for piece in pieces]
    if len(set(names)) == 1:
        return pieces
    return [
        Piece(dataset.drop_vars(["stock"] * bool(name)), rest)
        for (dataset, rest), name in zip(pieces, names, strict=True)
    ]


def _joined_context(pieces: Sequence[Piece], along: str) -> Parts:
    rest = dict(pieces[0].rest)
    parts = {name: [piece.rest[name] for piece in pieces] for name in rest}
    if along == "om":
        rest |= {name: side_by_side(parts[name], "om") for name in ("history", "refpts")}
        rest["metrics"] = shared_units(parts["metrics"])
    columns = [n for n in rest["failures"] if all(n in part for part in parts["failures"])]
    rest["failures"] = xr.concat([part[columns] for part in parts["failures"]], "failure")
    return rest | {"inputs": _joined_inputs(pieces, along)}


def _joined_inputs(pieces: Sequence[Piece], along: str) -> xr.Dataset:
    parts, each = [_with_seeds(piece) for piece in pieces], f"each_{along}"
    if any("om_labels" in part for part in parts):
        blank = (("each_om", texts(["{}"] * part.sizes["each_om"])) for part in parts)
        parts = [
            part.assign(om_labels=part.get("om_labels", none))
            for part, none in zip(parts, blank, strict=True)
        ]
    inputs = xr.concat(parts, each, data_vars="minimal", coords="minimal", compat="override")
    inputs = inputs.isel({each: ~pd.Index(inputs[f"{along}_name"].values).duplicated()})
    if along == "om":
        # A procedure of one name may have other parameters for each operating model.
        versions = zip(*(part["procedure_description"].values for part in parts), strict=True)
        described = texts("\n".join(dict.fromkeys(own)) for own in versions)
        inputs = inputs.assign(procedure_description=("each_procedure", described))
    return inputs.assign_attrs(series_units=shared_attrs([p.attrs["series_units"] for p in parts]))


def _with_seeds(piece: Piece) -> xr.Dataset:
    inputs = piece.rest["inputs"]
    if "om_checks" not in inputs:  # saved by version 0.1.0
        inputs = inputs.assign(om_checks=("each_om", texts(["[]"] * inputs.sizes["each_om"])))
    if "om_seed" in inputs:
        return inputs
    seeds = texts([piece.dataset.attrs["seed"]] * inputs.sizes["each_om"])
    return inputs.assign(om_seed=("each_om", seeds))


def _with_dimension(piece: Piece, along: str, name: str | None) -> Piece:
    """A run in which ``along`` is a dimension."""
    dataset, is_renamed = piece.dataset, name is not None
    if dataset.sizes.get(along, 1) > 1:
        if name is not None:
            raise InputError(f"The run {name!r} has several {along}s already. Join a list of runs.")
        return piece
    if name is None:
        name = cases.names_of(dataset, piece.rest["inputs"], along)[0]
    else:
        dataset = dataset.drop_vars(["family"] if along == "procedure" else [], errors="ignore")
    rest = stocks.for_each(piece.rest, partial(_named, along, name, is_renamed))
    return Piece(_widened(dataset, along, name), rest)


def _named(along: str, name: str | None, is_renamed: bool, rest: Parts) -> Parts:
    """One stock's context, with the name of its only om or procedure."""
    rest = dict(rest)
    if is_renamed:
        rest["inputs"] = rest["inputs"].assign({f"{along}_name": (f"each_{along}", texts([name]))})
    for part in ("history", "refpts") if along == "om" else ():
        rest[part] = _widened(rest[part], along, name)
    column = ("failure", texts([name]).repeat(rest["failures"].sizes["failure"]))
    failures = rest["failures"].assign({along: column})
    rest["failures"] = failures[sorted(failures, key=lambda n: (n != "om", n != "procedure"))]
    return rest


def _widened(part: xr.Dataset, along: str, label: str | None) -> xr.Dataset:
    part = (part.squeeze(along) if along in part.dims else part).drop_vars(along, errors="ignore")
    wide = {
        name: part.variables[name].set_dims((along, *part[name].dims)) for name in part.data_vars
    }
    part = part.assign(wide).assign_coords({along: texts([label])})
    return part.transpose("om", "procedure", ..., missing_dims="ignore")


def _same_grid(one: Piece, other: Piece) -> bool:
    names = cases.label_names(one.dataset)
    if "family" in names or set(names) != set(cases.label_names(other.dataset)):
        return False
    same = all(one.dataset.variables[n].equals(other.dataset.variables[n]) for n in names)
    return same and cases.dims(one.dataset) == cases.dims(other.dataset)


def _flattened(piece: Piece) -> Piece:
    """A run with each candidate of its grid as a procedure, labelled as in metrics.csv."""
    dataset, inputs = piece.dataset, piece.rest["inputs"]
    outer = ("om",) if "om" in dataset.dims else ()
    unmerged = dict.fromkeys((*outer, *["stock"] * bool(cases.stock_names(dataset))), 0)
    merged = [name for name in cases.dims(dataset) if name not in unmerged]
    one_om = dataset.isel(unmerged)
    labels, parameters = cases.procedure_labels(one_om, inputs), cases.label_names(dataset)
    coords: dict[Any, Any] = {
        n: c.variable for n, c in dataset.coords.items() if n not in (*parameters, "procedure")
    }
    coords |= {"procedure": labels, "family": ("procedure", cases.column(one_om, "procedure"))}
    # A setting that the grid varied goes back to being a variable, as it is in the other runs.
    varied = [name for name in parameters if name not in (*SETTINGS, "candidate")]
    coords |= {name: ("procedure", cases.column(one_om, name)) for name in varied}
    sizes = dict(zip(cases.dims(dataset), cases.shape(dataset), strict=True))
    variables = {n: dataset.variables[n].to_base_variable().set_dims(sizes) for n in SETTINGS}
    for name in dataset.data_vars:
        variables.setdefault(str(name), dataset.variables[name])
    for name, old in variables.items():
        if "procedure" in old.dims:
            after = len(outer) + len(merged)
            values = old.values.reshape(*old.shape[: len(outer)], labels.size, *old.shape[after:])
            dims = (*outer, "procedure", *old.dims[after:])
            variables[name] = xr.Variable(dims, values, old.attrs)
    failures = piece.rest["failures"]
    places = [dataset.indexes[d].get_indexer(failures[d].values) for d in merged]
    rows = np.ravel_multi_index(places, [sizes[d] for d in merged])
    failures = failures.drop_vars(parameters, errors="ignore")
    failures = failures.assign(procedure=("failure", labels[rows]))
    flat = xr.Dataset(variables, coords, dataset.attrs | {"grid": []})
    return Piece(flat, piece.rest | {"failures": failures})


def _with_all_parameters(pieces: list[Piece]) -> list[Piece]:
    """Flattened runs, with a parameter missing where a family does not have it."""
    found = {
        n: piece.dataset[n].dtype for piece in pieces for n in cases.label_names(piece.dataset)
    }
    completed = []
    for dataset, rest in pieces:
        size = dataset.sizes["procedure"]
        for name in (name for name in found if name not in dataset.coords):
            blank = np.full(size, np.nan) if found[name].kind in "biuf" else texts([""] * size)
            dataset = dataset.assign_coords({name: ("procedure", blank)})
        completed.append(Piece(dataset, rest))
    return completed


def _check_alike(first: Piece, other: Piece, along: str, number: int) -> None:
    def refuse(what: str, here: Any, there: Any) -> InputError:
        return InputError(
            f"Cannot join: run {number} has the {what} {here}, but run 1 has {there}."
        )

    one, two = first.dataset, other.dataset
    if set(one.data_vars) != set(two.data_vars) or cases.dims(one) != cases.dims(two):
        contents = (
            [*cases.dims(d), *cases.series_names(d), *(["metrics"] * ("metric" in d.dims))]
            for d in (two, one)
        )
        raise refuse("contents", *(", ".join(names) for names in contents))
    for name, coord in one.coords.items():
        is_shared = along not in coord.dims and name in two.coords
        if is_shared and not coord.variable.equals(two[name].variable):
            labels = (describe(np.ravel(d[name].values)) for d in (two, one))
            raise refuse(f"{name} labels", *labels)
    if one.attrs.get("first_year") != two.attrs.get("first_year"):
        raise InputError(f"Cannot join: runs 1 and {number} were cut to different years.")
    notes = [piece.rest["metrics"]["description"].values for piece in (other, first)]
    for here, there in zip(*notes, strict=True):
        if here != there:
            raise refuse("metric", repr(here), repr(there))
    if along == "om":
        names = [piece.rest["inputs"]["procedure_name"].values.tolist() for piece in (other, first)]
        if names[0] != names[1]:
            raise refuse("procedures", *names)
        return
    if not _with_seeds(first)["om_seed"].equals(_with_seeds(other)["om_seed"]):
        raise InputError(
            f"Cannot join: runs 1 and {number} have different seeds, so their procedures did not "
            "share their random numbers. Give simulate the same seed."
        )
    for ours, theirs in zip(stocks.apart(first.rest), stocks.apart(other.rest), strict=True):
        same = ours["inputs"]["om_description"].equals(theirs["inputs"]["om_description"])
        if not (same and all(ours[n].equals(theirs[n]) for n in ("history", "refpts"))):
            raise InputError(f"Cannot join: runs 1 and {number} used different operating models.")
