"""Join the faults of single frames into spells."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime

from detection.faults import Fault, Spell

_QUIET_S = 600.0  # a fault that comes back within this is the same spell


@dataclass
class OpenSpells:
    """The spells of faults that go on, or that ended too recently to be closed."""

    current: list[Spell] = field(default_factory=list)

    def update(self, time: datetime, faults: Iterable[Fault]) -> tuple[Spell, ...]:
        """Take in the faults of the frame at `time`, and return the open spells.

        Of several faults with one code, the first gives a new spell its message.
        """
        messages = {fault.code: fault.message for fault in reversed(list(faults))}
        if not (messages or self.current):
            return ()
        kept = [one for one in self.current if one.last_time <= time]  # unless the clock ran back
        self.current = [
            replace(one, last_time=time) if one.code in messages else one
            for one in kept
            if one.code in messages or (time - one.last_time).total_seconds() <= _QUIET_S
        ]
        new = sorted(messages.keys() - {one.code for one in kept})
        self.current += [Spell(code, time, time, messages[code]) for code in new]
        return tuple(self.current)
