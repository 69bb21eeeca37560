"""Making and checking credentials."""

import hashlib
import secrets
from datetime import timedelta

from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import User
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import NON_FIELD_ERRORS, PermissionDenied, ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils import timezone

from detection.errors import InputError
from skyweb.accounts import throttle
from skyweb.accounts.models import Reader, Scope, SignInLink, Token
from skyweb.cameras.services import find_camera
from skyweb.common.queries import first_raw
from skyweb.sites.services import find_site

OWNER_NAME = "admin"
READING_METHODS = ("GET", "HEAD")
TOKEN_PREFIX = "skyweb_"  # Lets people and secret scanners tell what a leaked token is.
LINK_LIFETIME = timedelta(days=1)  # Long enough to come back to, too short to haunt old logs.
_TOKEN = """
    SELECT token.*,
        EXISTS (SELECT FROM accounts_reader WHERE user_id = token.user_id) AS user_is_read_only,
        (SELECT slug FROM sequences_camera WHERE id = token.camera_id) AS camera_slug,
        (SELECT slug FROM sites_site WHERE id = token.site_id) AS site_slug
    FROM accounts_token token
    WHERE digest = %s AND (SELECT is_active FROM auth_user WHERE id = token.user_id)
"""


def _digest(secret: str) -> str:
    # The secrets are 256 random bits, so a slow, salted hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()


def user_of(request: HttpRequest) -> User:
    """Who sent a request that has passed the sign-in or the token check."""
    if not isinstance(request.user, User):
        raise PermissionDenied
    return request.user


def owner() -> User:
    """The user who stands for whoever runs the commands. It starts with no password."""
    defaults = {"password": make_password(None), "is_staff": True, "is_superuser": True}
    return User.objects.get_or_create(username=OWNER_NAME, defaults=defaults)[0]


def is_read_only(user: object) -> bool:
    """Whether a user may only view and download. False for an anonymous user, and for None."""
    return hasattr(user, "reader")


@transaction.atomic
def set_password(
    username: str, password: str, read_only: bool | None = None, staff: bool | None = None
) -> User:
    """Give a user a password, adding the user if the name is new.

    With `read_only` or `staff` None, a user keeps their rights, and a new one may write.
    """
    if username == OWNER_NAME:
        if read_only:
            raise InputError(f"User {username!r} owns the site, and can't be read-only.")
        owner()
    user = User.objects.filter(username=username).first() or User(username=username)
    user.set_password(password)
    try:
        user.full_clean()
        validate_password(password, user)
    except ValidationError as error:
        raise InputError(f"User {username!r}: {' '.join(error.messages)}") from error
    user.save()
    set_rights(user, read_only, staff)
    throttle.forgive(user.username)
    return user


@transaction.atomic
def set_rights(user: User, read_only: bool | None = None, staff: bool | None = None) -> None:
    """Change what a user may do, at once and by their tokens too. None leaves a right as it is."""
    if staff is not None:
        user.is_staff = staff
        user.save(update_fields=["is_staff"])
    if read_only:
        Reader.objects.get_or_create(user=user)
    elif read_only is not None:
        Reader.objects.filter(user=user).delete()


def why_protected(user: User, by: User) -> str:
    """Why the member of staff `by` may not change or remove `user`. Empty if they may."""
    if user.username == OWNER_NAME or user.is_superuser:
        return f"{user} owns the site, and is changed only from the command line."
    if user == by:
        return "This is your own account. Another member of staff can change or remove it."
    return ""


def create_token(
    user: User, name: str, scope: str = Scope.WRITE, camera: str = "", site: str = ""
) -> str:
    """Make an API token and return its secret, which can't be recovered later.

    `camera` is the slug of the camera that an ingest token posts to, and `site` that of a
    readings token's site.
    """
    secret = TOKEN_PREFIX + secrets.token_urlsafe(32)
    token = Token(user=user, name=name.strip(), digest=_digest(secret), scope=scope)
    token.camera = find_camera(camera) if camera else None
    token.site = find_site(site) if site else None
    try:
        token.full_clean()
    except ValidationError as error:
        field, messages = next(iter(error.message_dict.items()))
        subject = "scope" if field == NON_FIELD_ERRORS else field
        raise InputError(f"Token {subject}: {' '.join(messages)}") from error
    token.save()
    return secret


def tokens_managed_by(user: User) -> QuerySet[Token]:
    """A user's own tokens, newest first. The owner can see and revoke everyone's."""
    tokens = Token.objects.select_related("user", "camera", "site").order_by("-pk")
    return tokens if user.is_superuser else tokens.filter(user=user)


def find_token(secret: str) -> Token | None:
    """The token with this secret, if its user is active.

    One query gives it three more attributes: `user_is_read_only`, and `camera_slug` and
    `site_slug`, which are None unless its scope is `ingest` or `readings`.
    """
    return first_raw(Token, _TOKEN, _digest(secret))


def create_sign_in_link(user: User) -> str:
    """The path of a new one-use link. It replaces the user's earlier ones."""
    secret = secrets.token_urlsafe(32)
    user.sign_in_links.all().delete()
    user.sign_in_links.create(digest=_digest(secret), expires_at=timezone.now() + LINK_LIFETIME)
    return reverse("accounts:link", args=[secret])


def redeem_sign_in_link(secret: str) -> User | None:
    """Use a link up and return its user, or None if it is unknown, used or expired."""
    links = SignInLink.objects.filter(digest=_digest(secret), expires_at__gt=timezone.now())
    link = links.select_related("user").filter(user__is_active=True).first()
    if link is None:
        return None
    deleted, _ = links.delete()  # Of two requests at once, only one deletes the row.
    return link.user if deleted else None
