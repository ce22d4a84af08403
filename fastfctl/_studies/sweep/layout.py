"""The header and the arrays of a sweep's store: reading, creating, comparing and upgrading them.

docs/sweeps.md describes format 2, which is written, and format 1, which is read and upgraded.
The two differ in metadata alone.
"""

import itertools
import json
import re
import warnings
from typing import Any, NamedTuple, NoReturn

import numpy as np
import xarray
import zarr

from fastfctl._studies.sweep.exclusion import CLAIM, Claim
from fastfctl._studies.sweep.grid import Sweep
from fastfctl._studies.sweep.place import Place

FORMAT = 2
RECEIPTS = "progress/receipts"
UNFINISHED = -1

_KEY = "fastfctl_sweep"
_WAY_ROUND = "give another path, or delete it"
# Zarr writes `zarr.json` as `zarr.<hexadecimal>.partial` first, and a kill may leave that behind.
_DRAFT = r"\.[0-9a-f]+\.partial"
_METADATA = rf"zarr(\.json|{_DRAFT})"


class Header(NamedTuple):
    """The root's attribute `fastfctl_sweep`. Format 1 has the first three fields alone."""

    format: int
    variables: list[str]
    state: str
    axes: list[str]
    single_values: list[str]
    fingerprint: str | None


def require_storable_names(sweep: Sweep) -> None:
    """Refuse a name that cannot be that of an array's folder in the store."""
    for name in (*sweep.axes, *sweep.fixed, *sweep.variables):
        if name in ("progress", "zarr.json") or not name.strip(".") or "/" in name or "\\" in name:
            raise ValueError(f"a store cannot hold an axis or a measure called {name!r}: rename it")


def refuse_foreign(place: Place, evidence: str = "") -> NoReturn:
    """Refuse a place that holds something other than a sweep."""
    raise ValueError(f"{place} exists and is not the store of a sweep{evidence}: {_WAY_ROUND}")


def refuse_other_sweep(place: Place, difference: str) -> NoReturn:
    """Refuse the store of another sweep, and say how it differs."""
    cause = f"the store {place} was made with other parameters ({difference})"
    raise ValueError(f"{cause}: {_WAY_ROUND}")


def read_header(place: Place) -> Header | None:
    """The header, or None if the place has no Zarr metadata. Other metadata is refused."""
    try:
        metadata = place.read("zarr.json")
        if metadata is None:
            return None
        fields = json.loads(metadata)["attributes"][_KEY]
        if isinstance(fields, str):
            fields = json.loads(fields)
        version = fields["format"]
        if version == FORMAT:
            return Header(**fields)
        if version == 1:
            return Header(
                1, fields["variables"], fields["state"], axes=[], single_values=[], fingerprint=None
            )
    except (ValueError, TypeError, KeyError, AttributeError):
        refuse_foreign(place)
    versions = f"format {version}, and this release of fastfctl knows formats up to {FORMAT}"
    raise ValueError(f"the store {place} has {versions}: upgrade fastfctl, or give another path")


def leftovers(place: Place, header: Header | None, sweep: Sweep) -> list[str]:
    """The keys that an interrupted creation wrote. A place with any other key is refused."""
    patterns = [f"zarr{_DRAFT}", f"{CLAIM}({_DRAFT})?", "progress/(receipts/)?"]
    if header is not None:
        # Format 1 does not list its axes, but the call that resumes it has the same ones.
        axes = [*header.axes, *header.single_values] or [*sweep.axes, *sweep.fixed]
        patterns.append(_METADATA)
        for name in (*axes, *header.variables, "progress", RECEIPTS):
            patterns.append(f"{re.escape(name)}/({_METADATA})?")
        for name in axes:
            patterns.append(rf"{re.escape(name)}/c(/\d*)?({_DRAFT})?")
    own = re.compile("|".join(patterns))
    keys = []
    for key in place.keys():  # noqa: SIM118 (not a dict)
        if not own.fullmatch(key):
            refuse_foreign(place, f" (it holds {key!r})")
        keys.append(key)
    return keys


def create(claim: Claim, sweep: Sweep, block_shape: tuple[int, ...], fingerprint: str) -> Header:
    """Make the arrays in an empty place, or over what an interrupted creation left."""
    place = claim.place
    previous = read_header(place)
    if previous is not None and previous.state != "creating":
        return previous  # a run on another machine was faster
    # The old header stays until the keys that it accounts for are gone.
    for key in leftovers(place, previous, sweep):
        if key not in ("zarr.json", CLAIM) and not key.endswith("/"):
            claim.require()
            place.delete(key)
    header = _header_of(sweep, "creating", fingerprint)
    claim.require()
    _write_root(place, header)
    group = place.group("r+")
    for name, values in {**sweep.axes, **sweep.fixed}.items():
        claim.require()
        dtype = str if values.dtype.kind == "U" else values.dtype
        dimensions = [name] * values.ndim
        axis = group.create_array(name, shape=values.shape, dtype=dtype, dimension_names=dimensions)
        axis[...] = values
    for name in sweep.variables:
        claim.require()
        group.create_array(
            name,
            shape=sweep.shape,
            chunks=block_shape,
            dtype="<f8",
            fill_value=np.nan,
            attributes=_coordinates(sweep),
            compressors=None,  # full-precision floats hardly compress, and trying halves the speed
            dimension_names=list(sweep.axes),
        )
    claim.require()
    group.create_array(
        RECEIPTS,
        shape=sweep.block_counts(block_shape),
        chunks=(1,) * len(block_shape),
        dtype="<i8",
        fill_value=UNFINISHED,
        compressors=None,
        dimension_names=_receipt_dimensions(sweep),
    )
    return update(claim, sweep, "running", fingerprint)


def update(claim: Claim, sweep: Sweep, state: str, fingerprint: str) -> Header:
    """Write the header, and bring the metadata of format 1 to format 2.

    Each write is one key, and the store can be resumed after any of them.
    """
    place = claim.place
    header = _header_of(sweep, state, fingerprint)
    claim.require()
    _amend(place, RECEIPTS, dimension_names=_receipt_dimensions(sweep))
    attributes = _metadata(place, "")["attributes"]
    _amend(place, "", attributes={**attributes, _KEY: _text(header)}, consolidated_metadata=None)
    # After the header, because format 1 has the names of its single values here alone.
    for name in sweep.variables:
        attributes = _metadata(place, name).get("attributes", {})
        if attributes.get("coordinates") == " ".join(sweep.fixed):
            del attributes["coordinates"]
            _amend(place, name, attributes={**attributes, **_coordinates(sweep)})
    with warnings.catch_warnings():
        # Not yet in the Zarr 3 standard, but xarray warns every reader of a store without it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # the user's own files
        zarr.consolidate_metadata(place.target)
    return header


def require_same(place: Place, header: Header, sweep: Sweep) -> None:
    """Refuse a store with other measures or axes."""
    group = place.group()
    given = {**sweep.axes, **sweep.fixed}
    if header.variables != sweep.variables:
        refuse_other_sweep(place, f"its measures are {header.variables}, not {sweep.variables}")
    _require_arrays(place, group, [*sweep.variables, RECEIPTS])
    axes = list(group[sweep.variables[0]].metadata.dimension_names)
    single_values = header.single_values
    if header.format == 1:
        single_values = _single_values_of_format_1(group, sweep.variables[0])
    if axes != list(sweep.axes) or set(single_values) != set(sweep.fixed):
        refuse_other_sweep(place, f"its axes are {[*axes, *single_values]}, not {list(given)}")
    _require_arrays(place, group, list(given))
    for name, values in given.items():
        stored = np.asarray(group[name][...])
        if stored.dtype.kind in "biuf" and values.dtype.kind in "biuf":
            same = np.array_equal(stored, values, equal_nan=True)
        else:
            same = stored.tolist() == values.tolist()
        if not same:
            refuse_other_sweep(place, f"its axis {name} has other values")


def dataset(place: Place, header: Header, sweep: Sweep) -> Any:
    """The store's dataset, with the format in place of the header, which a copy must not have."""
    result = xarray.open_zarr(place.target, consolidated=False, decode_coords=False)
    for name in sweep.variables:
        result[name].attrs.pop("coordinates", None)
    del result.attrs[_KEY]
    result.attrs[f"{_KEY}_format"] = header.format
    return result.set_coords(list(sweep.fixed))


def _header_of(sweep: Sweep, state: str, fingerprint: str) -> Header:
    """The header of a sweep in the format that is written."""
    return Header(FORMAT, sweep.variables, state, list(sweep.axes), list(sweep.fixed), fingerprint)


def _text(header: Header) -> str:
    """The header as text, because netCDF cannot hold a mapping in an attribute."""
    return json.dumps(header._asdict())


def _write_root(place: Place, header: Header) -> None:
    """Write the root's metadata. Zarr's own way would delete all that is below it."""
    root = {"zarr_format": 3, "node_type": "group", "attributes": {_KEY: _text(header)}}
    place.write("zarr.json", json.dumps(root).encode())


def _metadata(place: Place, node: str) -> dict[str, Any]:
    """The metadata of an array or a group. The root is the node ""."""
    return json.loads(place.read(f"{node}/zarr.json") or b"")


def _amend(place: Place, node: str, **fields: Any) -> None:
    """Change fields of a node's metadata. Zarr has no call that renames dimensions."""
    metadata = _metadata(place, node)
    if any(metadata.get(name) != value for name, value in fields.items()):
        place.write(f"{node}/zarr.json", json.dumps({**metadata, **fields}, indent=2).encode())


def _coordinates(sweep: Sweep) -> dict[str, str]:
    """The attribute that makes single values coordinates. Spaces part the names in it."""
    names = [name for name in sweep.fixed if name.split() == [name]]
    return {"coordinates": " ".join(names)} if names else {}


def _receipt_dimensions(sweep: Sweep) -> list[str]:
    """Names for the dimensions of the receipts.

    They differ from those of the axes, as in a DataTree a dimension has one length in all groups.
    """
    taken = {*sweep.axes, *sweep.fixed, *sweep.variables}
    names = (f"chunk_{number}" for number in itertools.count())
    return list(itertools.islice((name for name in names if name not in taken), len(sweep.axes)))


def _single_values_of_format_1(group: Any, variable: str) -> list[str]:
    """The names of the single values in a store of format 1.

    They are joined by spaces and may hold spaces, so they are looked for among the arrays.
    """
    joined = group[variable].attrs.get("coordinates", "")
    arrays = group.arrays()
    return [name for name, array in arrays if array.ndim == 0 and f" {name} " in f" {joined} "]


def _require_arrays(place: Place, group: Any, names: list[str]) -> None:
    """Refuse a store that lacks one of these arrays."""
    lost = [name for name in names if name not in group]
    if lost:
        raise ValueError(f"the store {place} has lost its array {lost[0]}: {_WAY_ROUND}")
