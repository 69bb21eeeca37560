import os
import runpy
import secrets
import subprocess
import sys

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.core.management import call_command

import skyweb.settings
from skyweb.celery import app
from skyweb.settings import database_from_url


def test_a_database_url_keeps_its_escapes_and_options():
    database = database_from_url("postgres://sky:p%40ss@db.example:6543/clouds?sslmode=require")
    assert [database[key] for key in ("USER", "PASSWORD", "HOST", "PORT", "NAME")] == [
        *("sky", "p@ss", "db.example", "6543", "clouds")
    ]
    assert database["OPTIONS"]["sslmode"] == "require"


def test_the_migrations_match_the_models(db, capsys):
    call_command("makemigrations", check=True, dry_run=True)
    assert "No changes" in capsys.readouterr().out


def test_the_schedule_names_tasks_that_exist():
    app.loader.import_default_modules()
    scheduled = {entry["task"] for entry in app.conf.beat_schedule.values()}
    assert scheduled and scheduled <= set(app.tasks)


@pytest.mark.parametrize("path", ["vendor/plotly/plotly.min.js", "django_htmx/htmx-2.min.js"])
def test_scripts_are_served_by_the_site_itself(client, path):
    response = client.head(f"/static/{path}")
    assert response.status_code == 200
    assert "javascript" in response["Content-Type"]


def django_admin(*arguments, **environment):
    inherited = {name: text for name, text in os.environ.items() if not name.startswith("SKYWEB")}
    command = [sys.executable, "-m", "django", *arguments, "--settings=skyweb.settings"]
    return subprocess.run(command, env=inherited | environment, capture_output=True, text=True)


def test_production_settings_pass_the_deployment_check():
    done = django_admin(
        *("check", "--deploy", "--fail-level=WARNING"),
        SKYWEB_SECRET_KEY=secrets.token_urlsafe(50),
        SKYWEB_ALLOWED_HOSTS="sky.example",
        SKYWEB_HTTPS="1",
    )
    assert "no issues (0 silenced)" in done.stdout, done.stderr


@pytest.fixture
def read_settings(monkeypatch):
    def read(**environment):
        monkeypatch.delenv("SKYWEB_SECRET_KEY", raising=False)
        for name, text in environment.items():
            monkeypatch.setenv(name, text)
        return runpy.run_path(skyweb.settings.__file__)

    return read


def test_there_is_no_default_key_and_hosts_come_from_the_environment(read_settings):
    found = read_settings(SKYWEB_ALLOWED_HOSTS="a.example, b.example")
    assert not found["SECRET_KEY"]
    assert found["ALLOWED_HOSTS"][-2:] == ["a.example", "b.example"]


@pytest.mark.parametrize("name", ["SKYWEB_HTTPS", "SKYWEB_MAX_UPLOAD_MIB"])
def test_a_mistyped_setting_is_named(read_settings, name):
    with pytest.raises(ImproperlyConfigured, match=name):
        read_settings(**{name: "plenty"})
