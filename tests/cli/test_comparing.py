import json
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from ppprtk.cli import evaluate, plot, report
from ppprtk.results.files import save, save_table
from tests.results.made_up import at_offsets, sample

POINT = "-33.5,-70.25,520"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(at_offsets([[0, 0, 0], [0.03, 0.04, 0]], [2, 3]), "plain.csv")

    def invoke(module, *arguments):
        app = typer.Typer()
        app.command()(module.command)
        return CliRunner().invoke(app, arguments)

    return invoke


def test_evaluate_prints_json_and_a_failed_limit_is_exit_status_1(run):
    result = run(evaluate, "plain.csv", "--reference", POINT, "--json", "--limit", "fix_pct>=95")
    figures = json.loads(result.stdout)
    assert (figures["fix_pct"], figures["ttff_s"], figures["wrong_fixes"]) == (50, 1, 0)
    assert figures["fix_h_rms_m"] == pytest.approx(0.05, abs=1e-4)
    assert (result.exit_code, figures["verdict"]) == (1, "fail")
    assert run(evaluate, "plain.csv", "--reference", POINT, "--limit", "fix_pct>=50").exit_code == 0


def test_notes_go_to_standard_error(run):
    result = run(evaluate, "plain.csv")
    assert "There is no reference" in result.stderr
    assert "scatter" in result.stdout


def test_plot_finds_the_residuals_beside_a_solution_that_has_moved(run, tmp_path):
    solution = sample()
    solution.summary.settings["residuals"] = "C:\\elsewhere\\left.csv"
    save(solution, "drive.csv")
    assert "left.csv: no such file" in run(plot, "drive.csv", "--only", "sky").stderr
    save_table(solution, "residuals", "left.csv")
    assert run(plot, "drive.csv", "--only", "sky").exit_code == 0
    assert (tmp_path / "drive.png").read_bytes().startswith(b"\x89PNG")


def test_a_report_is_named_after_its_solution_and_never_replaces_the_reference(run, tmp_path):
    assert run(report, "plain.csv", "--reference", POINT).exit_code == 0
    assert "5.0 cm" in (tmp_path / "plain.html").read_text(encoding="utf-8")
    (tmp_path / "truth.html").write_bytes((tmp_path / "plain.csv").read_bytes())
    assert "is also an input" in str(
        run(report, "plain.csv", "--reference", "truth.html", "-o", "truth.html").exception
    )


def test_the_commands_import_nothing_heavy_until_they_run():
    script = "import sys; from ppprtk.cli import evaluate, plot, report; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "matplotlib"} & set(modules)
