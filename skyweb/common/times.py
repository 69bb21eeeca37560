"""Times as the API takes them."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, TypeVar

from django.db.models import Model, Q, QuerySet
from ninja import Field, Schema
from pydantic import AfterValidator, AwareDatetime, ValidationInfo, field_validator

from detection.io.times.in_cells import UNIX_RANGE_S

M = TypeVar("M", bound=Model)


def _in_utc(time: datetime) -> datetime:
    try:
        return time.astimezone(UTC)
    except OverflowError:
        raise ValueError("This time is outside the calendar") from None


Time = Annotated[AwareDatetime, AfterValidator(_in_utc)]
UnixSeconds = Annotated[float, Field(ge=0, lt=int(UNIX_RANGE_S[1]))]


class TimeRange(Schema):
    """The query parameters `start` and `end`, both optional and both included."""

    start: Time | None = Field(None, description="The first time included. It needs a zone.")
    end: Time | None = Field(None, description="The last time included. It needs a zone.")

    @field_validator("end")
    @classmethod
    def _follows_start(cls, end: datetime | None, info: ValidationInfo) -> Any:
        if end and (start := info.data.get("start")) and end < start:
            raise ValueError("The end is before the start")
        return end

    def select(self, rows: QuerySet[M], first: str = "time", last: str = "time") -> QuerySet[M]:
        """The rows whose span, from the field `first` to the field `last`, meets this range."""
        bounds = {f"{last}__gte": self.start, f"{first}__lte": self.end}
        return rows.filter(**{lookup: time for lookup, time in bounds.items() if time})


def at(unix_s: float, field: str = "time") -> Q:
    """A filter for rows whose `field` is `unix_s`. A whole second matches all of that second."""
    start = datetime.fromtimestamp(unix_s, UTC)
    length = timedelta(microseconds=1) if start.microsecond else timedelta(seconds=1)
    return Q(**{f"{field}__gte": start, f"{field}__lt": start + length})
