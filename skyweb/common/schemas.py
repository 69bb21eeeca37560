"""What several of the API's routers share."""

from typing import Annotated, Any

from ninja import Field, Schema

from skyweb.common.forms import MAX_NAME_LENGTH

# PostgreSQL's text can't hold a NUL.
Name = Annotated[str, Field(max_length=MAX_NAME_LENGTH, pattern=r"^[^\x00]*$")]


class MethodChoice(Schema):
    """A method's name and settings. What is left out comes from the camera's default."""

    method: str = ""
    settings: dict[str, Any] = {}


def replies_with(media_type: str) -> dict[str, Any]:
    """The OpenAPI description of a route that gives a file."""
    return {"responses": {200: {"description": "The file", "content": {media_type: {}}}}}
