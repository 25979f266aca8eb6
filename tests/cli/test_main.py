import inspect
import re
import subprocess
import sys
from dataclasses import fields

import pytest

import ppprtk
from ppprtk.cli import batch, solve
from ppprtk.settings import Settings
from tests.cli.helper import run, simulate

COMMANDS = [
    "demo",
    "solve",
    "fetch",
    "live",
    "vrs",
    "batch",
    "inspect",
    "evaluate",
    "plot",
    "report",
    "convert",
    "export",
]


def imported(*arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ppprtk", *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0
    return done.stdout, set(re.findall(r"\| +(\w+)[\w.]*$", done.stderr, re.MULTILINE))


@pytest.mark.parametrize("name", ["", "solve", "batch"])
def test_help_imports_no_heavy_library(name):
    shown, modules = imported(*name.split(), "--help")
    assert "Usage: ppprtk" in shown and "typer" in modules and not modules & {"numpy", "numba", "matplotlib"}


def test_inspect_imports_neither_the_compiler_nor_the_plots(tmp_path):
    _, modules = imported("inspect", simulate(tmp_path, duration_s=2).corrections)
    assert "numpy" in modules and not modules & {"numba", "matplotlib"}


def test_help_lists_every_command(tmp_path):
    assert re.findall(r"^  ([a-z]+)  ", run(tmp_path, "--help").stdout, re.MULTILINE) == COMMANDS


def test_version(tmp_path):
    done = run(tmp_path, "--version")
    assert (done.returncode, done.stdout) == (0, f"ppprtk {ppprtk.__version__}\n")


def test_an_error_is_one_printable_line(tmp_path):
    done = run(tmp_path, "solve", "new\nline\x1b[2J.obs")
    assert (done.returncode, done.stderr) == (2, "ppprtk: new\\nline\\x1b[2J.obs: no such file\n")


@pytest.mark.parametrize("module", [solve, batch])
def test_every_setting_has_a_flag(module):
    assert {field.name for field in fields(Settings)} <= set(inspect.signature(module.command).parameters)
