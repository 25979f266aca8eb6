"""A solve from a spool against one that decodes for itself."""

from dataclasses import replace

import pytest

import ppprtk
from ppprtk.batch.spool import replayed, write_spool
from ppprtk.batch.task import Task
from ppprtk.batch.work import needed_decodings, solve_task
from ppprtk.formats import l6
from ppprtk.settings import make_settings
from ppprtk.wire.reading import Reading
from tests.cli.helper import simulate
from tests.formats.whole import l6_corrections


def task_of(files, **settings):
    settings = make_settings(files.settings | settings)
    return Task("a", [files.observations], [files.nav], [files.corrections], None, settings)


def both_ways(task, folder):
    """The lines of the two solutions."""
    spools = {decoding: folder / f"spool{number}" for number, decoding in enumerate(needed_decodings(task))}
    assert spools
    for decoding, path in spools.items():
        write_spool(decoding, path)
    ppprtk.save(ppprtk.solve(task.observations, task.nav, task.corrections, **vars(task.settings)), folder / "own.csv")
    with pytest.MonkeyPatch.context() as patch:
        for method in (
            "l6.subframe_walk.SubframeWalk",
            "spartn.decoder._Solutions",
            "rtcm.ssr.decoder._Records",
            "sbp.corrections.Corrections",
        ):
            patch.setattr(f"ppprtk.formats.{method}.feed", lambda *_: pytest.fail("decoded again"))
        assert solve_task(task, spools, folder / "shared.csv").status == "solved"
    return [(folder / name).read_text().splitlines() for name in ("own.csv", "shared.csv")]


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("name", ["clas", "spartn", "igs-ssr", "sbp"])
def test_every_format_gives_the_same_file(tmp_path, name, causal):
    own, shared = both_ways(task_of(simulate(tmp_path, format=name, duration_s=40), causal=causal), tmp_path)
    assert shared == own


@pytest.mark.parametrize(
    "names",
    [
        ("spartn-us-20200317", "SF0320077g.dat", "Aux20200317062038.raw", "SPARTN20200317062037.raw"),
        ("bnc-clk93-cut0-2015-194", "CUT0194M.15O", "BRDC194M.15P", "derived_igs_ssr_4076.rtcm3"),
        ("sbp-ssr-20210428", "slac1180.21o", *["ssr_202104281900-202104282100.sbp"] * 2),
        ("clas-car", "SEPT265G.21O", "SEPT2650.21P", "2021265G.l6"),
    ],
    ids=lambda names: names[0],
)
def test_real_recordings_differ_only_in_the_log_s_counts(data, tmp_path, names):
    task = Task("a", *([data / names[0] / name] for name in names[1:]), None, make_settings({}))
    own, shared = (
        [line for line in lines if not line.startswith("# summary.inputs")] for lines in both_ways(task, tmp_path)
    )
    assert shared == own


def test_only_wanted_areas_and_times_are_replayed_tags(tmp_path):
    files = simulate(tmp_path, duration_s=200)
    (decoding,) = needed_decodings(task_of(files))
    write_spool(decoding, tmp_path / "spool")
    tags = [
        record.tag for record in l6_corrections([files.corrections.read_bytes()], Reading("", near_ns=decoding.near_ns))
    ]

    def replayed_tags(**wishes):
        return [
            record.tag
            for record in replayed(l6.ARCHIVE, tmp_path / "spool").read("corrections", [], Reading("", **wishes))
        ]

    assert replayed_tags() == tags and any(tag.area for tag in tags)
    assert replayed_tags(wants_area=lambda nodes_deg: False) == [tag for tag in tags if not tag.area]
    late = replayed_tags(skip_before_ns=tags[-1].time_ns)
    assert late[-1] == tags[-1] and 0 < len(late) < len(tags)


def test_a_log_without_a_date_is_shared_only_within_one_week(tmp_path):
    task = task_of(simulate(tmp_path, duration_s=2))
    same, other = (replace(task, settings=replace(task.settings, near=f"2025-04-{day}T00:00:00")) for day in (16, 23))
    assert needed_decodings(task) == needed_decodings(same) != needed_decodings(other)
