"""Job scripts, and the keeping of jobs with mock batch commands."""

import os
import shlex
import subprocess
import sys
from itertools import pairwise

import pytest

from reliab import InputError, ReliabError
from reliab.engine.clusters import keeper
from reliab.engine.clusters.registry import CLUSTERS, build_cluster

SETTINGS = {"cores": 4, "memory": "8GiB", "walltime": "30:30:01", "queue": "long", "account": "p7"}
HEADERS = {
    "slurm": ["#SBATCH -p long", "#SBATCH -A p7", "#SBATCH --cpus-per-task=4", "#SBATCH --mem=8G", "-t 30:30:01"],
    "pbs": ["#PBS -q long", "#PBS -A p7", "ncpus=4:mem=8", "#PBS -l walltime=30:30:01"],
    "lsf": ["#BSUB -q long", '#BSUB -P "p7"', "#BSUB -n 4", "span[hosts=1]", "#BSUB -W 30:31"],
    "sge": ["#$ -q long", "#$ -P p7", "#$ -l h_rt=30:30:01", "#$ -l mem_free=2048M"],
}
# The commands to submit, list and cancel; what the first prints; and a line of the second, for two states.
DIALECTS = {
    "slurm": ("sbatch squeue scancel", "Submitted batch job $n", "$n {} (None)", "PENDING", "TIMEOUT"),
    "pbs": ("qsub qstat qdel", "$n.server", "$n.server reliab me 00:00:01 {} long", "Q", "C"),
    "lsf": ("bsub bjobs bkill", "Job <$n> is submitted to queue <long>.", "$n me {} long login", "PEND", "EXIT"),
    "sge": ("qsub qstat qdel", "Your job $n (reliab) has been submitted", "  $n 0.5 reliab me {} 01/01", "qw", "Eqw"),
}


@pytest.mark.parametrize("name", HEADERS)
def test_job_scripts(name, tmp_path):
    folder = tmp_path / "my study $(x)"
    folder.mkdir()
    python = folder / "python"
    python.write_text('#!/bin/sh\necho "$MODULE"\nprintf "%s\\n" "$@"\n')
    python.chmod(0o700)
    extra = {"directives": ["-x y"], "prologue": ["export MODULE=loaded"], "python": str(python), "interface": "ib0"}
    script = build_cluster(name, SETTINGS | extra).script("job1", "tls://127.0.0.1:1", folder, call_cores=2)
    for part in [*HEADERS[name], " -x y\n"]:
        assert part in script
    subprocess.run(["bash"], input=script, text=True, check=True)
    words = (folder / "job1.log").read_text().splitlines()
    options = dict(pairwise(words))  # the last of an option counts
    assert words[0] == "loaded" and "tls://127.0.0.1:1" in words and "--no-dashboard" in words
    assert (options["--nworkers"], options["--nthreads"], options["--interface"]) == ("2", "1", "ib0")
    assert options["--tls-key"] == str(folder / "key.pem") and options["--dashboard-address"] == "127.0.0.1:0"


def test_ctrl_c_still_interrupts_once_a_script_is_written():
    """In a new process, since only the first import of dask_jobqueue takes the signal."""
    code = (
        "import pathlib, signal; from reliab.engine.clusters.registry import build_cluster\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"build_cluster('slurm', {SETTINGS}).script('job1', 'tls://127.0.0.1:1', pathlib.Path(), call_cores=1)\n"
        "signal.raise_signal(signal.SIGINT)"
    )
    assert "KeyboardInterrupt" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr


def header(name, tmp_path, **settings):
    script = build_cluster(name, settings).script("job1", "tls://127.0.0.1:1", tmp_path, call_cores=1)
    return [line.partition(" ")[2] for line in script.splitlines()[1:] if line.startswith("#")]


@pytest.mark.parametrize("name", HEADERS)
def test_any_header_line_can_be_left_out(name, tmp_path):
    lines = header(name, tmp_path, **SETTINGS)
    for line in lines:
        rest = [other for other in lines if other != line]
        assert header(name, tmp_path, **SETTINGS, omit=[line.partition("=")[0]]) == rest


def test_only_reliabs_own_lines_are_left_out(tmp_path):
    lines = header("slurm", tmp_path, omit=["--mem"], directives=["--mem-per-cpu=1G", "--mem=0"])
    assert [line for line in lines if "mem" in line] == ["--mem-per-cpu=1G", "--mem=0"]
    with pytest.raises(InputError, match="no header line starts with --me. They are: .*--mem=2G"):
        header("slurm", tmp_path, omit=["--me"])


@pytest.mark.parametrize("walltime", ["2-01:00:00", "2-01:00", "2-1"])
def test_a_walltime_may_have_days(walltime, tmp_path):
    for name, line in {"slurm": "-t 49:00:00", "pbs": "-l walltime=49:00:00", "lsf": "-W 49:00"}.items():
        assert line in header(name, tmp_path, walltime=walltime)


def test_a_sites_own_memory_resource_replaces_that_of_sge(tmp_path):
    lines = header("sge", tmp_path, directives=["-l arch=lx-amd64,h_vmem=4G"])
    assert [line for line in lines if "mem" in line] == ["-l arch=lx-amd64,h_vmem=4G"]


@pytest.mark.parametrize(
    ("version", "requests"),
    [
        ("echo Version: 6.1.3", ["-l nodes=1:ppn=4", "-l mem=8192mb"]),
        ("echo version: 2.5.13 >&2", ["-l nodes=1:ppn=4", "-l mem=8192mb"]),
        ("echo pbs_version = 22.05.11", ["-l select=1:ncpus=4:mem=8192MB"]),
    ],
)
def test_torque_and_pbs_pro_are_each_asked_in_their_own_words(version, requests, tmp_path, monkeypatch):
    (tmp_path / "qstat").write_text(f"#!/bin/sh\n{version}\n")
    (tmp_path / "qstat").chmod(0o700)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    lines = header("pbs", tmp_path, **SETTINGS, omit=["-l walltime"])
    assert [line for line in lines if line.startswith("-l")] == requests


@pytest.fixture(params=DIALECTS)
def queue(request, tmp_path, monkeypatch):
    commands, receipt, line, waiting, over = DIALECTS[request.param]
    bodies = [
        f'cat >> scripts; n=$(wc -l < scripts); echo "{receipt}"; echo "{line.format(waiting)}" >> list',
        "test ! -e down && echo JOBID NAME USER TIME STATE && cat list",
        'echo "$@" >> cancelled',
    ]
    for command, body in zip(commands.split(), bodies, strict=True):
        (tmp_path / command).write_text(f"#!/bin/sh\ncd {shlex.quote(str(tmp_path))}\n{body}\n")
        (tmp_path / command).chmod(0o700)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setattr(keeper, "POLL_SECONDS", 0)
    workers = []
    jobs = keeper.Keeper(CLUSTERS[request.param].system, 2, lambda name: f"{name}\n", lambda: workers, tmp_path)

    def end_all():
        (tmp_path / "list").write_text((tmp_path / "list").read_text().replace(waiting, over))

    return jobs, workers, end_all, lambda: (tmp_path / "scripts").read_text().split()


def test_waiting_jobs_are_left_and_lost_ones_replaced(queue, tmp_path, caplog):
    jobs, workers, end_all, submitted = queue
    for _ in range(3):
        jobs.tend()
    assert submitted() == ["job1", "job2"] and caplog.text.count("Waiting for the queue: 2 jobs") == 1
    workers += ["job1-0", "job2"]
    jobs.tend()
    workers.pop()
    end_all()
    (tmp_path / "down").touch()
    jobs.tend()
    assert len(submitted()) == 2  # no answer is no news
    (tmp_path / "down").unlink()
    jobs.tend()
    assert len(submitted()) == 3 and "Job 2 has ended" in caplog.text
    jobs.cancel_all()
    assert (tmp_path / "cancelled").read_text().splitlines()[-1] == "1 3"


def test_jobs_that_never_connect_stop_the_study(queue, tmp_path):
    jobs, _, end_all, submitted = queue
    (tmp_path / "job6.log").write_text("No module named distributed\n")
    with pytest.raises(ReliabError, match="(?s)cluster.python.*No module named distributed"):
        for _ in range(10):
            jobs.tend()
            end_all()
    assert len(submitted()) == 6


@pytest.mark.parametrize(
    "settings",
    [{"walltime": "90"}, {"memory": "8"}, {"jobs": 0}, {"queue": "a\nrm x"}, {"host": "a", "interface": "b"}],
)
def test_bad_settings(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        build_cluster("slurm", settings)
