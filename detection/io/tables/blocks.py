"""The columns of a site's power table: one for each block, by its name, and the total."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from detection.io.tables.headings import Kind, Quantity, translate_heading
from detection.io.tables.readings import POWER
from detection.sites import TOTAL, Site

_OVER_CAPACITY = 1.5  # Cloud's edges lift the power above the panels' rating, but not so far.
_NIGHT_DRAW = 0.05  # of the capacity: far more than inverters and transformers take
_GAP = r"[\s_.:/-]"
_WORD = rf"(?:(?:ac|active){_GAP}*)?power|p{_GAP}?ac|output|leistung"
_UNIT = rf"(?:{_GAP}+(?:in{_GAP}+)?([km]?w)|\s*[(\[]([^()\[\]]*)[)\]])"


@dataclass(frozen=True)
class _BlockPower(Quantity):
    """A block's column. Its `headings` match a heading in any script, with its punctuation.

    `others` are the other blocks' names. A heading that is one of them is never this block's.
    """

    others: frozenset[str] = frozenset()

    def columns_in(self, header: list[str]) -> Mapping[int, str]:
        for pattern in self.headings:
            found = {}
            for place, heading in enumerate(map(_fold, header)):
                match = re.fullmatch(f"({pattern}){_UNIT}?", heading)
                if match and not self.others & {heading, match[1]}:
                    found[place] = match[2] or match[3] or ""
            if found:
                return found
        return {}


def power_kinds(site: Site) -> tuple[Kind, Kind]:
    """The sorts of table that hold the power of a site's blocks, in their order, and its total."""
    [power] = POWER.quantities
    names = frozenset(_fold(block.name) for block in site.blocks)
    blocks = tuple(
        _BlockPower(
            block.name,
            _headings(_fold(block.name)),
            power.units,
            _limits_kw(block.capacity_kw),
            others=names - {_fold(block.name)},
        )
        for block in site.blocks
    )
    headings = (f"{TOTAL}|(?:site|plant){TOTAL}|(?:site|plant)power|power{TOTAL}", *power.headings)
    total = replace(power, headings=headings, limits=_limits_kw(site.capacity_kw))
    return replace(POWER, quantities=blocks), replace(POWER, quantities=(total,))


def _headings(name: str) -> tuple[str, ...]:
    """The name exactly; or else with other marks between its words, or with a word for power."""
    spelt = f"{_GAP}?".join(map(re.escape, filter(None, re.split(_GAP, name)))) or re.escape(name)
    own = rf"(?:block{_GAP}*)?{spelt}"
    return re.escape(name), rf"{own}(?:{_GAP}+(?:{_WORD}))?|(?:{_WORD}){_GAP}+{own}"


def _limits_kw(capacity_kw: float) -> tuple[float, float]:
    return -_NIGHT_DRAW * capacity_kw, _OVER_CAPACITY * capacity_kw


def _fold(heading: str) -> str:
    """Without its case, repeated spaces, and the apostrophe that guards it from a spreadsheet."""
    return " ".join(translate_heading(heading).casefold().removeprefix("'").split())
