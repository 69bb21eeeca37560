"""A change that meets another user's deletion is no failure of the server."""

from http import HTTPStatus

from django.db import IntegrityError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.deprecation import MiddlewareMixin
from psycopg2.errors import ForeignKeyViolation


class DeletedMeanwhileMiddleware(MiddlewareMixin):
    """Answers 409 if a row went between a view's finding it and referring to it."""

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, IntegrityError) and isinstance(error.__cause__, ForeignKeyViolation):
            return render(request, "409.html", status=HTTPStatus.CONFLICT)
        return None
