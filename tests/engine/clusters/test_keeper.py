"""No job is left behind and no other is cancelled, whatever mock batch commands say."""

import os
import shlex

import pytest

from reliab import InputError
from reliab.engine.clusters import keeper
from reliab.engine.clusters.registry import build_cluster

# The commands to submit, list and cancel; the receipt; and the line of a waiting job.
DIALECTS = {
    "slurm": ("sbatch squeue scancel", "Submitted batch job 101", "101 PENDING (Priority) $label"),
    "pbs": ("qsub qstat qdel", "101.server", "101.server $label me 0 Q long"),
    "lsf": ("bsub bjobs bkill", "Job <101> is submitted to queue <long>.", "101 me PEND long login $label Jan 1"),
    "sge": ("qsub qstat qdel", "Your job 101 ($label) has been submitted", "101 0.5 $label me qw 01/01"),
}
TIME_OUT = "echo Socket timed out on send/recv operation >&2; exit 1"


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Gives a keeper of one job. In `submit`, `queue` puts the job in the queue, beside another study's."""
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setattr(keeper, "POLL_SECONDS", 0)

    def build(name, submit, listing="cat list", cancel="true", **settings):
        commands, _, line = DIALECTS[name]
        cluster = build_cluster(name, settings)
        other = cluster.system.label(tmp_path / "other", "job1")
        (tmp_path / "list").write_text(line.replace("101", "7").replace("$label", other) + "\n")
        (tmp_path / "cancelled").touch()
        bodies = [
            f'read label; echo $label >> submitted; queue() {{ echo "{line}" >> "${{1:-list}}"; }}; {submit}',
            listing,
            f'{cancel} && echo "$@" >> cancelled',
        ]
        for command, body in zip(commands.split(), bodies, strict=True):
            (tmp_path / command).write_text(f"#!/bin/sh\ncd {shlex.quote(str(tmp_path))}\n{body}\n")
            (tmp_path / command).chmod(0o700)
        label = cluster.system.label
        return keeper.Keeper(
            cluster.system, 1, lambda job: label(tmp_path, job), list, tmp_path, cluster.destinations()
        )

    return build


def outcome(jobs, folder):
    """The number of submissions and the arguments of each cancellation, after a short study."""
    for _ in range(3):
        jobs.tend()
    jobs.cancel_all()
    return len((folder / "submitted").read_text().split()), (folder / "cancelled").read_text().splitlines()


@pytest.mark.parametrize("name", DIALECTS)
@pytest.mark.parametrize("answer", ["banner", "time-out", "none"])
def test_a_queued_job_is_known_whatever_the_answer(site, tmp_path, name, answer):
    banner = f'echo "Job 7 used 90 %"; echo 7; echo "{DIALECTS[name][1]}"; echo "7 days left"'
    jobs = site(name, "queue; " + {"banner": banner, "time-out": TIME_OUT, "none": "echo 7 days left"}[answer])
    assert outcome(jobs, tmp_path) == (1, ["101"])


def test_a_job_that_shows_late_is_cancelled(site, tmp_path):
    jobs = site("slurm", f"queue late; {TIME_OUT}")
    jobs.tend()
    (tmp_path / "late").replace(tmp_path / "list")
    jobs.cancel_all()
    assert (tmp_path / "cancelled").read_text() == "101\n"


def test_a_job_is_cancelled_if_ctrl_c_falls_in_its_submission(site, tmp_path, monkeypatch):
    def interrupted(*arguments, run=keeper.run):
        run(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(keeper, "run", interrupted)
    jobs = site("slurm", "queue")
    with pytest.raises(KeyboardInterrupt):
        jobs.tend()
    jobs.cancel_all()
    assert (tmp_path / "cancelled").read_text() == "101\n"


def test_a_controller_that_never_answers_stops_the_study(site, tmp_path, caplog):
    jobs = site("slurm", TIME_OUT, listing=TIME_OUT)
    with pytest.raises(InputError, match="sbatch got no answer: Socket timed out"):
        outcome(jobs, tmp_path)
    jobs.cancel_all()
    assert "If the queue has a job named reliab-" in caplog.text


@pytest.mark.parametrize(
    ("answer", "directives"),
    [
        ("echo Submitted batch job 101 on cluster gpu", []),
        ("echo '101;gpu'", ["--parsable", "--clusters=cpu,gpu"]),
        (TIME_OUT, ["--clusters=cpu,gpu"]),
        (TIME_OUT, ["-M gpu"]),
    ],
)
def test_a_job_on_another_slurm_cluster(site, tmp_path, answer, directives):
    listing = 'case "$*" in *--clusters=gpu) echo CLUSTER: gpu; cat list;; *) echo "101 FAILED (None) other";; esac'
    jobs = site("slurm", f"queue; {answer}", listing, directives=directives)
    assert outcome(jobs, tmp_path) == (1, ["--clusters=gpu 101"])


def test_a_job_on_another_pbs_server(site, tmp_path):
    jobs = site("pbs", "queue; echo 101.far", 'if [ "$1" = @far ]; then cat list; fi', queue="long@far")
    assert outcome(jobs, tmp_path) == (1, ["101.far@far"])


def test_a_users_format_does_not_reach_bjobs(site, tmp_path, monkeypatch):
    monkeypatch.setenv("LSB_BJOBS_FORMAT", "stat jobid")
    listing = 'if [ -n "$LSB_BJOBS_FORMAT" ]; then echo PEND 101; else cat list; fi'
    assert outcome(site("lsf", f'queue; echo "{DIALECTS["lsf"][1]}"', listing), tmp_path) == (1, ["101"])


def test_a_failed_cancellation_is_repeated(site, tmp_path, caplog):
    jobs = site("slurm", "queue", cancel="{ test -e failed || ! touch failed; }")
    assert outcome(jobs, tmp_path) == (1, ["101"]) and "could not" not in caplog.text


def test_the_user_hears_of_a_job_that_cannot_be_cancelled(site, tmp_path, caplog):
    assert outcome(site("slurm", "queue", cancel="false"), tmp_path) == (1, [])
    assert "Still cancelling" in caplog.text and "could not be cancelled. Run: scancel 101" in caplog.text
