"""The tests compare with `cryptography`, and with the `rondel` command, which must be on the path."""

import subprocess

import pytest


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command():
    return lambda line, **options: subprocess.run(["rondel", *line.split()], check=True, stdout=subprocess.PIPE, **options).stdout
