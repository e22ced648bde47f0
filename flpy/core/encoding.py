"""Between a tree of Python values and what NetCDF and the CF conventions can hold, without loss.

The layout is described in docs/netcdf.md.
"""

import json
import re
import unicodedata
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.errors import InputError, warn
from flpy.core.units import cf_units

#: Attributes that describe the file and not the object in it.
FILE_ATTRIBUTES = ("Conventions", "title", "history")
#: Attributes that a NetCDF reader would act on.
_RESERVED = ("scale_factor", "add_offset", "missing_value", "coordinates", "dtype", "CLASS", "NAME")
_LONG_NAMES = {
    "age": "age in years",
    "iter": "iteration",
    "om": "operating model",
    "ssb": "spawning stock biomass",
    "rec": "recruitment",
    "fbar": "mean fishing mortality",
    "m": "natural mortality",
    "mat": "proportion mature",
}


def without_slash(name: str, attrs: Mapping[Any, Any]) -> tuple[str, dict[Any, Any]]:
    """A name that a DataTree and NetCDF accept, and attributes that remember the real one."""
    if "/" not in name:
        return name, dict(attrs)
    return name.replace("/", "\N{DIVISION SLASH}"), {**attrs, "real_name": name}


def tree_of(groups: Mapping[str, xr.Dataset]) -> xr.DataTree:
    """A tree of datasets whose variables users name, as in ``OTB/PTB_sold``. The root is "/"."""
    renamed = {}
    for path, group in groups.items():
        group, names = group.copy(deep=False), {}
        for name in (str(name) for name in group.data_vars if "/" in str(name)):
            variable = group.variables[name]
            names[name], variable.attrs = without_slash(name, variable.attrs)
        renamed[path] = group.rename_vars(names)
    return xr.DataTree.from_dict(renamed)


def dataset_of(node: xr.DataTree) -> xr.Dataset:
    """One of the datasets that ``tree_of`` was given."""
    dataset = node.to_dataset().copy(deep=False)
    renamed = [name for name, array in dataset.items() if "real_name" in array.attrs]
    return dataset.rename_vars({n: dataset.variables[n].attrs.pop("real_name") for n in renamed})


def _is_text(value: Any) -> bool:
    """Whether NetCDF can hold the value as a string."""
    return isinstance(value, str) and not re.search("[\0\ud800-\udfff]", value)


def _is_name(name: str) -> bool:
    """Whether NetCDF keeps the name as it is."""
    legal = re.fullmatch(r"[^\W_][^/]{0,59}", name) and name.isprintable() and name[-1] != " "
    return bool(legal) and unicodedata.is_normalized("NFC", name) and not name.startswith("flpy_")


def _tagged(value: Any) -> Any:
    """The value in JSON's types, with a tag on each kind of collection that JSON lacks."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray):
        return {"array": _tagged(value.tolist())}
    if isinstance(value, tuple):
        return {"tuple": [_tagged(item) for item in value]}
    if isinstance(value, list):
        return [_tagged(item) for item in value]
    if isinstance(value, Mapping):
        return {"dict": [[_tagged(key), _tagged(item)] for key, item in value.items()]}
    if value is None or isinstance(value, str | int | float):
        return value
    warn(f"{value!r} is saved only as text.")
    return str(value)


def _untagged(item: dict[str, Any]) -> Any:
    [(tag, content)] = item.items()
    return np.array(content) if tag == "array" else {"tuple": tuple, "dict": dict}[tag](content)


def _to_json(value: Any) -> str:
    text = json.dumps(_tagged(value), ensure_ascii=False)
    return text if _is_text(text) else json.dumps(_tagged(value))


def _from_json(text: str) -> Any:
    return json.loads(text, object_hook=_untagged)


def _encode_attributes(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Plain attributes for any reader, and the exact values of those that are not plain."""
    plain: dict[str, Any] = {}
    exact = {}
    for key, value in attrs.items():
        value = value.item() if isinstance(value, np.generic) else value
        named = isinstance(key, str) and _is_name(key) and key not in _RESERVED + FILE_ATTRIBUTES
        number = type(value) is float or (type(value) is int and abs(value) < 2**62)
        if named and (number or _is_text(value)):
            plain[key] = value
            continue
        exact[key] = value
        if named and isinstance(value, bool):
            plain[key] = int(value)
        elif named and isinstance(value, tuple | list | np.ndarray):
            items = list(np.ravel(value) if isinstance(value, np.ndarray) else value)
            if items and all(isinstance(item, int | float | np.number) for item in items):
                numbers = np.array(items)
                plain |= {key: numbers} if numbers.dtype.kind in "iuf" else {}
    return plain | ({"flpy_attributes": _to_json(exact)} if exact else {})


def _decode_attributes(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    plain = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in attrs.items()
        if not key.startswith("flpy_") and key not in FILE_ATTRIBUTES
    }
    return plain | (_from_json(attrs["flpy_attributes"]) if "flpy_attributes" in attrs else {})


def _long_name(name: str) -> str:
    return _LONG_NAMES.get(name, name.replace("_", " "))


def _encode_variable(name: str, variable: xr.Variable, is_coordinate: bool) -> xr.Variable:
    attrs, values = _encode_attributes(variable.attrs), variable.values
    if "long_name" not in attrs:
        attrs["long_name"] = _long_name(name)
    elif attrs["long_name"] == _long_name(name):
        attrs["flpy_long_name"] = attrs["long_name"]
    if isinstance(attrs.get("units"), str):
        label = attrs.pop("units")
        spelt = cf_units(label) if label else "1"
        attrs |= {"units": spelt} if spelt else {}
        attrs |= {"flpy_units": label} if spelt != label else {}
    encoding: dict[str, Any] = {"_FillValue": None} if is_coordinate else {}
    if values.dtype.kind in "OUT":
        items = values.ravel().tolist()
        is_text = all(isinstance(item, str) for item in items) and all(map(_is_text, set(items)))
        attrs["flpy_type"] = ("text" if values.dtype == object else "str") if is_text else "json"
        items = items if is_text else [_to_json(item) for item in items]
        values = np.array(items, dtype=object if items else str).reshape(values.shape)
    elif values.ndim and values.size:
        encoding["fletcher32"] = True
    return xr.Variable(variable.dims, values, attrs, encoding)


def attributes_of(name: str, dimensions: list[str], attrs: Mapping[str, Any]) -> dict[str, Any]:
    """The stored attributes of an array that is written in pieces, under its own names."""
    for word in (name, *dimensions):
        if not _is_name(word):
            raise InputError(f"NetCDF cannot use {word!r} as a name. Choose a plainer one.")
    return dict(_encode_variable(name, xr.Variable((), 0.0, attrs), is_coordinate=False).attrs)


def _decode_variable(name: str, stored: xr.Variable) -> xr.Variable:
    variable = stored.to_base_variable()
    attrs, kind = _decode_attributes(stored.attrs), stored.attrs.get("flpy_type")
    if attrs.get("long_name") == _long_name(name) and "flpy_long_name" not in stored.attrs:
        del attrs["long_name"]
    if "flpy_units" in stored.attrs:
        attrs["units"] = stored.attrs["flpy_units"]
    if kind == "json":
        items = (_from_json(text) for text in stored.values.flat)
        values = np.fromiter(items, dtype=object, count=stored.size).reshape(stored.shape)
        variable = xr.Variable(stored.dims, values)
    elif kind:
        variable = xr.Variable(stored.dims, stored.values.astype(str if kind == "str" else object))
    is_on_disk = not kind and "source" in stored.encoding
    variable.attrs = attrs
    variable.encoding = {"source": stored.encoding["source"]} if is_on_disk else {}
    return variable


def _renamed(variable: xr.Variable, names: Mapping[Any, Any]) -> xr.Variable:
    variable.dims = tuple(names.get(dimension, dimension) for dimension in variable.dims)
    return variable


def _moved(path: str, names: Mapping[Any, Any]) -> str:
    return str(PurePosixPath(*(names.get(part, part) for part in PurePosixPath(path).parts)))


def encode(tree: xr.DataTree) -> xr.DataTree:
    """The tree as NetCDF can hold it."""
    groups = {node.relative_to(tree): node.to_dataset(inherit=False) for node in tree.subtree}
    used = [name for group in groups.values() for name in (*group.variables, *group.dims)]
    used += [node.name for node in tree.descendants]
    awkward = [name for name in dict.fromkeys(used) if not _is_name(str(name))]
    names = {name: f"flpy_name_{number}" for number, name in enumerate(awkward, 1)}
    encoded = {}
    for path, group in groups.items():
        attrs = _encode_attributes(group.attrs)
        stacked = {
            d: list(index.names)
            for d, index in group.indexes.items()
            if d in group.dims and isinstance(index, pd.MultiIndex)
        }
        if stacked:
            group, attrs["flpy_stacked"] = group.reset_index(list(stacked)), _to_json(stacked)
        variables: dict[bool, dict[Any, xr.Variable]] = {False: {}, True: {}}
        for name, variable in group.variables.items():
            stored = _encode_variable(str(name), variable, name in group.coords)
            variables[name in group.coords][names.get(name, name)] = _renamed(stored, names)
        encoded[_moved(path, names)] = xr.Dataset(variables[False], variables[True], attrs)
    if names:
        encoded["."].attrs["flpy_names"] = _to_json({new: old for old, new in names.items()})
    return xr.DataTree.from_dict({"/" if path == "." else path: g for path, g in encoded.items()})


def decode(groups: Mapping[str, xr.Dataset]) -> xr.DataTree:
    """The tree that was encoded, from a file's groups.

    Numbers that are not yet read stay so, and keep the ``source`` in their encoding.
    """
    root = groups["/"].attrs
    names = _from_json(root["flpy_names"]) if "flpy_names" in root else {}
    decoded = {}
    for path, group in groups.items():
        variables: dict[bool, dict[Any, xr.Variable]] = {False: {}, True: {}}
        for stored, variable in group.variables.items():
            name = names.get(stored, stored)
            restored = _renamed(_decode_variable(str(name), variable), names)
            variables[stored in group.coords][name] = restored
        dataset = xr.Dataset(variables[False], variables[True], _decode_attributes(group.attrs))
        if "flpy_stacked" in group.attrs:
            dataset = dataset.set_index(_from_json(group.attrs["flpy_stacked"]))
        decoded[_moved(path, names)] = dataset
    return xr.DataTree.from_dict(decoded)
