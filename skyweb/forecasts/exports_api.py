"""A site's result files. Each holds the minutes issued so far, and has a `Run-Status` header."""

from typing import Annotated

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404
from ninja import Field, Path, Query, Router

from skyweb.common.schemas import replies_with
from skyweb.forecasts import files
from skyweb.forecasts.api import IssueFilter
from skyweb.runs.files import NETCDF_TYPE
from skyweb.sites.models import Site

router = Router(tags=["exports"])

TableName = Annotated[str, Field(json_schema_extra={"enum": list(files.TABLE_NAMES)})]


@router.get("/sites/{slug}/results.json", openapi_extra=replies_with("application/json"))
def get_site_json(request: HttpRequest, slug: str, only: Query[IssueFilter]) -> HttpResponseBase:
    """The site's tables as one JSON document, with its keys and its cameras'."""
    return files.json_response(only.issues(get_object_or_404(Site, slug=slug)))


@router.get("/sites/{slug}/results.nc", openapi_extra=replies_with(NETCDF_TYPE))
def get_site_netcdf(request: HttpRequest, slug: str, only: Query[IssueFilter]) -> HttpResponseBase:
    """CF NetCDF with the site's layers, its power and its maps of irradiance."""
    return files.netcdf_response(only.issues(get_object_or_404(Site, slug=slug)))


@router.get("/sites/{slug}/{table}.csv", openapi_extra=replies_with("text/csv"))
def get_site_table(
    request: HttpRequest, slug: str, table: Path[TableName], only: Query[IssueFilter]
) -> HttpResponseBase:
    """`layers.csv`, `power.csv` or `warnings.csv`, as the command writes it."""
    return files.table_response(only.issues(get_object_or_404(Site, slug=slug)), table)
