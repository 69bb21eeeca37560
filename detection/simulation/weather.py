"""Any cloud at all: a wider range of layers than the named scenes hold."""

from dataclasses import asdict, replace

import numpy as np

from detection.simulation.clouds import GENERA, CloudLayer

_COUNT_SHARES = (0.0, 0.48, 0.4, 0.12)  # of skies with 0 to 3 layers
# The genera of each level. One that is listed twice is twice as likely.
_LOW = ("cu", "cu", "sc", "st")
_MIDDLE = ("ac", "ac", "as")
_HIGH = ("ci",)
_ALIGNED_SHARE = 0.2  # of the upper layers share the heading of the one below
_PASSING_SHARE = 0.35  # of the skies with several layers have one that comes or goes
_THIN_SHARE = 0.25  # of the skies have thin middle and high cloud alone
_MIN_APART = 0.35  # of the faster: closer winds would be one layer's
_MIN_RISE = 1.25  # each layer is at least this many times as high as the one below


def draw_layers(duration_s: float, rng: np.random.Generator) -> tuple[CloudLayer, ...]:
    """Draw one to three random layers, whose winds and heights differ enough to tell them apart.

    Parameters
    ----------
    duration_s
        The length of the sequence, within which a layer may come or go.
    rng
        The source of random numbers.

    Returns
    -------
    The layers, lowest first, for a `Simulation`.
    """
    count = rng.choice(len(_COUNT_SHARES), p=_COUNT_SHARES)
    is_thin = rng.uniform() < _THIN_SHARE
    levels = [_MIDDLE + _HIGH] * 3 if is_thin else [_LOW, _MIDDLE, _HIGH]
    chosen = [levels[index] for index in rng.choice(3, count, replace=False, p=(0.5, 0.3, 0.2))]
    while True:
        drawn = (_draw_layer(rng.choice(genera), is_thin, rng) for genera in chosen)
        layers = sorted(drawn, key=lambda layer: layer.height_m)
        for index in range(1, count):
            layers[index] = _above(layers[index - 1], layers[index], rng)
        if all(_differ(low, high) for n, high in enumerate(layers) for low in layers[:n]):
            break
    if count > 1 and rng.uniform() < _PASSING_SHARE:
        index, passes_s = int(rng.integers(count)), duration_s * rng.uniform(0.2, 0.8)
        edges = (passes_s, None) if rng.integers(2) else (None, passes_s)
        layers[index] = replace(
            layers[index],
            arrives_s=edges[0],
            leaves_s=edges[1],
            forming_s=duration_s * rng.uniform(0.1, 0.5) * (rng.uniform() < 0.7),
            veil_depth=0,
        )
    return tuple(layers)


def _draw_layer(genus: str, is_thin: bool, rng: np.random.Generator) -> CloudLayer:
    """Of a genus, more or less. Thin decks come in banks and veils, as real ones do."""
    layer = CloudLayer(
        **{name: rng.uniform(*limits) for name, limits in asdict(GENERA[genus]).items()},
        direction_from_deg=rng.uniform(0, 360),
        stretch_bearing_deg=rng.uniform(0, 180),
    )
    along, across = rng.normal(0, 0.2 if is_thin else 0.1, 2) * (rng.uniform() < 0.45)
    return replace(
        layer,
        height_m=layer.height_m * rng.lognormal(0.04, 0.13),
        speed_m_s=layer.speed_m_s * rng.lognormal(-0.1, 0.25),
        cover=min(layer.cover * rng.lognormal(0.05, 0.15), 1),
        optical_depth=layer.optical_depth * rng.lognormal(-1.2 if is_thin else 0, 0.5),
        thickness_m=layer.thickness_m * rng.lognormal(0.1, 0.5),
        size_m=layer.size_m * rng.lognormal(0, 0.45),
        lifetime_s=layer.lifetime_s * rng.lognormal(-0.3, 0.6),
        roughness=layer.roughness * rng.uniform(0.85, 1.25),
        patchiness=rng.uniform(0.3, 1.5) * (rng.uniform() < (0.9 if is_thin else 0.3)),
        veil_depth=rng.lognormal(-2.3, 0.9) * (is_thin and rng.uniform() < 0.6),
        bank_drift=rng.choice([1, rng.uniform()]),
        turbulence=rng.uniform(0.03, 0.2) * (rng.uniform() < (0.7 if is_thin else 0.35)),
        shear=(along, across),
    )


def _above(low: CloudLayer, high: CloudLayer, rng: np.random.Generator) -> CloudLayer:
    """Often on the same heading, so that only the speed sets it apart."""
    if rng.uniform() > _ALIGNED_SHARE:
        return high
    return replace(
        high,
        direction_from_deg=(low.direction_from_deg + rng.normal(0, 6)) % 360,
        speed_m_s=low.speed_m_s * high.height_m / low.height_m * rng.uniform(0.3, 0.65),
    )


def _differ(low: CloudLayer, high: CloudLayer) -> bool:
    faster = max(np.linalg.norm(low.wind), np.linalg.norm(high.wind))
    is_apart = np.linalg.norm(low.wind - high.wind) > _MIN_APART * faster
    return bool(is_apart and high.height_m > _MIN_RISE * low.height_m)
