"""A plant's blocks from GeoJSON (RFC 7946), as a GIS exports them."""

import json
from collections.abc import Collection
from typing import Any

from detection.common.text import decode
from detection.errors import InputError


def blocks_of_geojson(
    text: str | bytes, keys: Collection[str], source: str
) -> list[dict[str, Any]]:
    """A `[[block]]` for each polygon, unchecked, with those of its properties that are `keys`.

    A polygon's holes count as part of it. One without a name takes its feature's id, or its number.
    """
    try:
        document = json.loads(text if isinstance(text, str) else decode(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid JSON: {error}") from None
    match document:
        case {"type": "FeatureCollection", "features": list(features)}:
            pass
        case {"type": "Feature"}:
            features = [document]
        case _:
            raise InputError(f"{source}: not a GeoJSON FeatureCollection or Feature.")
    blocks = []
    for number, feature in enumerate(features, start=1):
        if (outline := _outline(feature, f"{source}: feature {number}")) is not None:
            name = number if feature.get("id") is None else feature["id"]
            blocks.append({"name": name, **_properties(feature, keys), "outline": outline})
    if not blocks:
        raise InputError(f"{source}: it has no polygon. Draw each block as one.")
    return blocks


def _outline(feature: Any, source: str) -> list[tuple[float, float]] | None:
    """A feature's outer ring as latitudes and longitudes, or None if it is no polygon."""
    match feature:
        case {"geometry": {"type": "Polygon", "coordinates": [list(ring), *_]}}:
            return [_corner(position, source) for position in ring]
        case {"geometry": {"type": "MultiPolygon", "coordinates": [[list(ring), *_]]}}:
            return [_corner(position, source) for position in ring]
        case {"geometry": {"type": "MultiPolygon", "coordinates": [_, _, *_]}}:
            raise InputError(f"{source} has several polygons. Make each a block of its own.")
        case {"geometry": {"type": "Polygon" | "MultiPolygon"}}:
            raise InputError(f"{source} is a polygon without a ring of corners.")
    return None


def _corner(position: Any, source: str) -> tuple[float, float]:
    match position:
        case [int() | float() as x, int() | float() as y, *_] if abs(x) <= 180 and abs(y) <= 90:
            return y, x
    raise InputError(
        f"{source} has a corner that is not a longitude and a latitude in degrees, in that order. "
        "Export the file in WGS 84 (EPSG:4326)."
    )


def _properties(feature: dict[str, Any], keys: Collection[str]) -> dict[str, Any]:
    """Those that are `keys` in any case, and not empty."""
    properties = feature.get("properties")
    given = properties.items() if isinstance(properties, dict) else ()
    return {
        key.lower(): value
        for key, value in given
        if key.lower() in keys and value not in (None, "")
    }
