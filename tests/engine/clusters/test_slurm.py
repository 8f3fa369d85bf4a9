"""A real Slurm, of one node with two cores."""

import json
import os
import shutil
import subprocess
import time
from pathlib import Path

import psutil
import pytest
from mpi import ENVIRONMENT, build, ranks_in
from programs import RUN, calls_in, need, stopped, wait_for, write_logging_model

import reliab
from reliab.methods import MC

PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


@pytest.fixture
def slurm(tmp_path):
    """Starts a command on Slurm's own network."""
    need("sbatch", "slurmctld", "slurmd", "munged", "ip", "nsenter", "setpriv", root=True)
    script = ["bash", Path(__file__).with_name("with_slurm.sh"), "sh", "-c", "echo $SLURM_CONF; cat"]
    with subprocess.Popen(script, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as keeper:
        environment = os.environ | {"SLURM_CONF": keeper.stdout.readline().strip()}
        assert environment["SLURM_CONF"], "Slurm did not start"
        inside = ["nsenter", f"--target={keeper.pid}", "--net", "--uts"]
        yield lambda *words: subprocess.Popen([*inside, *words], env=environment, cwd=tmp_path, **PIPES)


def jobs(slurm, states="PENDING,RUNNING"):
    return slurm("squeue", "--noheader", "--format=%i", f"--states={states}").communicate()[0].split()


@pytest.mark.slow
def test_a_study_survives_the_loss_of_its_jobs(slurm, tmp_path):
    folder = tmp_path / "my model (v2)"
    hold = 'if [ $(wc -l < "$log") -gt 4 ] && [ -e "$log.hold" ]; then sleep 100; fi'
    model = write_logging_model(folder, f'echo $SLURM_JOB_ID >> "$log.jobs"; {hold}')
    (folder / "calls.hold").touch()
    blocker = slurm("sbatch", "--parsable", "--exclusive", "--output=/dev/null", "--wrap=sleep 100").communicate()[0]
    words = ["method=mc", "method.samples=20", f"model={model}", "on_error=failure", "store=my store", "cluster=slurm"]
    driver = slurm(*RUN, *words, "cluster.jobs=2", "cluster.walltime=48:00:00", "cluster.interface=lo")
    assert "Waiting for the queue: " in driver.stderr.readline()
    slurm("scancel", blocker.strip()).communicate()

    wait_for(lambda: len(calls_in(folder)) >= 6, driver)  # both workers are in the middle of a call
    first = jobs(slurm, "RUNNING")
    listening = slurm("ss", "--listening", "--tcp", "--numeric", "--no-header").communicate()[0]
    assert {line.split()[3].rpartition(":")[0] for line in listening.splitlines()} == {"127.0.0.1"}
    (key,) = tmp_path.glob("my store.work/jobs-*/key.pem")
    assert len(first) == 2 and key.stat().st_mode & 0o077 == 0
    (folder / "calls.hold").unlink()
    slurm("scancel", *first).communicate()

    out, err = driver.communicate(timeout=120)
    assert driver.returncode == 0 and "is being replaced" in err and "Traceback" not in err, out + err
    assert set((folder / "calls.jobs").read_text().split()) > set(first) and len(calls_in(folder)) <= 20 + 4
    calls = reliab.load_journal(tmp_path / "my store")
    reliab.estimate(reliab.load_problem(model), MC(samples=20), store=tmp_path / "serial")
    assert calls.g.equals(reliab.load_journal(tmp_path / "serial").g) and (calls.status == "ok").all()
    assert not jobs(slurm) and not (tmp_path / "my store.work").exists()
    assert not [p for p in psutil.process_iter(["cwd"]) if "my store.work" in (p.info["cwd"] or "")]

    refused = slurm(*RUN, "method=mc", "model=convex", "cluster=slurm", "cluster.queue=nowhere")
    assert "sbatch refused the job" in refused.communicate()[1] and refused.returncode == 2


@pytest.mark.slow
def test_an_awkward_site_runs_the_study_and_keeps_no_job_of_it(slurm, tmp_path):
    # The controller gets the job, but the first answer is lost. Root would see a hidden partition in any case.
    wrappers = {
        "sbatch": f"""echo "Job 1 is a banner"; tee -a scripts | {shutil.which("sbatch")} > receipt || exit
            [ -e answers ] && exec cat receipt
            touch answers; echo "Socket timed out on send/recv operation" >&2; exit 1""",
        "squeue": f'exec setpriv --reuid=65534 --regid=65534 --clear-groups {shutil.which("squeue")} "$@"',
    }
    for name, body in wrappers.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o700)
    other = slurm("sbatch", "--parsable", "--hold", "--job-name=reliab", "--wrap=true").communicate()[0].strip()
    environment = [f"PATH={tmp_path}:{os.environ['PATH']}", "SQUEUE_STATES=RUNNING", "SQUEUE_PARTITION=debug"]
    environment += ["SCANCEL_PARTITION=debug"]
    words = ["method=mc", "method.samples=2", f"model={write_logging_model(tmp_path / 'model')}", "store=s"]
    words += ["cluster=slurm", "cluster.jobs=2", "cluster.interface=lo", "cluster.queue=hidden"]
    words += [
        "cluster.walltime=2-00:00:00",
        "cluster.memory=1TB",
        "cluster.omit=[--mem]",
        "cluster.directives=[--hold]",
    ]
    driver = slurm("env", *environment, *RUN, *words)
    assert "Waiting for the queue: 2 jobs PENDING" in driver.stderr.readline()
    ours = sorted(set(jobs(slurm)) - {other})
    assert slurm("squeue", "--noheader", "--format=%l", f"--job={ours[0]}").communicate()[0] == "2-00:00:00\n"
    slurm("scontrol", "release", ours[1]).communicate()

    out, err = driver.communicate(timeout=120)
    assert driver.returncode == 0 and "replaced" not in err, out + err
    assert (tmp_path / "scripts").read_text().count("--hold") == 2 and jobs(slurm) == [other]


def mpi_study(folder, kind, launch, *, fault=(), samples=1, **settings):
    """The command for a study in one job of two cores. Its ranks wait for as long as `hold` exists."""
    command = [*launch.split(), build(kind, folder), "{{ u }}", str(folder), *fault]
    solver = {"command": command, "outputs": {"y": {"pattern": r"y=(\S+)"}}, "environment": ENVIRONMENT, **settings}
    inputs = {"u": {"distribution": "normal", "mean": 0, "std": 1}}
    (folder / "mpi.yaml").write_text(json.dumps({"inputs": inputs, "solver": solver, "limit_state": "100 - y"}))
    (folder / "hold").touch()
    words = ["method=mc", f"method.samples={samples}", "model=mpi.yaml", "on_error=failure", "store=s"]
    return [*RUN, *words, "cluster=slurm", "cluster.jobs=1", "cluster.cores=2", "cluster.interface=lo"]


def statuses(driver, folder):
    """Lets the ranks go on, and gives the status of each call."""
    (folder / "hold").unlink(missing_ok=True)
    out, err = driver.communicate(timeout=120)
    assert "Traceback" not in err, out + err
    return list(reliab.load_journal(folder / "s").status)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "launch", "settings"),
    [
        ("openmpi", "mpirun.openmpi -np {{cores}}", {"cores": 2}),
        ("mpich", "mpiexec.mpich -n {{cores}}", {"cores": 2}),
        ("mpich", "srun --mpi=pmi2 -n {{cores}}", {"cores": 2}),
        ("mpich", "srun --mpi=pmi2", {"ranks": 2}),
    ],
)
def test_a_job_runs_a_rank_on_each_core_and_a_killed_rank_is_no_result(slurm, tmp_path, kind, launch, settings):
    of_an_allocation = ["SLURM_JOB_ID=999", "SLURM_MEM_PER_CPU=3000", "SLURM_NTASKS_PER_NODE=1"]
    driver = slurm("env", *of_an_allocation, *mpi_study(tmp_path, kind, launch, **settings))
    wait_for(lambda: len(ranks_in(tmp_path)) == 2, driver)
    psutil.Process(max(ranks_in(tmp_path))).kill()
    wait_for(lambda: len(ranks_in(tmp_path)) == 4, driver)
    assert statuses(driver, tmp_path) == ["ok"]
    assert {(rank["size"], rank["threads"]) for rank in ranks_in(tmp_path).values()} == {("2", "1")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "launch"),
    [
        ("openmpi", "mpirun.openmpi -np 1"),
        ("mpich", "mpiexec.mpich -n 1"),
        ("mpich", "srun --mpi=pmi2"),
        ("mpich", "srun --mpi=pmi2 -n 1 -c 1"),
    ],
)
def test_the_calls_of_a_job_run_side_by_side(slurm, tmp_path, kind, launch):
    driver = slurm("env", "SLURM_MEM_PER_CPU=3000", *mpi_study(tmp_path, kind, launch, samples=2))
    wait_for(lambda: len(ranks_in(tmp_path)) == 2, driver)
    cpus = {cpu for rank in ranks_in(tmp_path).values() for cpu in rank["cpus"].split(",") if cpu}
    assert statuses(driver, tmp_path) == ["ok", "ok"] and len(cpus) >= 2


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["segv", "exit1"])
def test_a_ranks_own_fault_under_srun_is_a_failed_call(slurm, tmp_path, fault):
    driver = slurm(*mpi_study(tmp_path, "mpich", "srun --mpi=pmi2", fault=[fault], ranks=2))
    assert statuses(driver, tmp_path) == ["failed"]


@pytest.mark.slow
def test_a_suspended_job_or_rank_does_not_time_out(slurm, tmp_path):
    driver = slurm(*mpi_study(tmp_path, "mpich", "srun --mpi=pmi2", ranks=2, timeout=10, on_timeout="failure"))
    wait_for(lambda: len(ranks_in(tmp_path)) == 2, driver)
    (job,) = jobs(slurm)
    slurm("scontrol", "suspend", job).communicate()
    time.sleep(13)
    slurm("scontrol", "resume", job).communicate()
    ranks = [psutil.Process(pid) for pid in ranks_in(tmp_path)]
    wait_for(lambda: all(rank.status() != psutil.STATUS_STOPPED for rank in ranks), driver)
    with stopped(ranks[:1], 11):
        (tmp_path / "hold").unlink()
    assert statuses(driver, tmp_path) == ["ok"] and len(ranks_in(tmp_path)) == 2
