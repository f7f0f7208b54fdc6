"""What centres do to SLURM's commands, staged by thin wrappers around the real ones."""

import math
import os
import re
import sys
import time

import dask
import pytest
from campaigns import CONDUCTORS, lippmann, small, start, wait_for, write_campaign
from cases import long
from clusters import NEEDS_SLURM

from lippmann.workflow import Campaign, ClusterError
from lippmann.workflow.clusters.batch import slurm_reasons
from lippmann.workflow.clusters.batch.batch_system import JobState, Stage
from lippmann.workflow.clusters.batch.cluster import BatchProvider
from lippmann.workflow.clusters.batch.cluster_file import load_cluster

pytestmark = NEEDS_SLURM
TINY = {"realizations": 1, "grids": [4], "materials": CONDUCTORS}
LATER = ["--begin=now+1hour"]
IS_TRIAL = 'case "$*" in *--test-only*) exec $real "$@";; esac\n'
SAYS_TIMEOUT = 'echo "sbatch: error: Batch job submission failed: Socket timed out" >&2; exit 1'


@pytest.fixture
def run(slurm, tmp_path, capfd):
    def run(**keys):
        """Return what a whole campaign on one core has said."""
        cluster = slurm.cluster_file(tmp_path, **{"nodes": 1, "max_jobs": 1} | keys)
        assert Campaign(**small(**TINY)).run(tmp_path / "store", cluster=cluster).summary()["solves"]["done"] == 3
        slurm.assert_nothing_left()
        return capfd.readouterr().err

    return run


@pytest.fixture
def waiting_job(slurm, tmp_path):
    """Return a function that submits a job for later, and returns its batch system and its id."""
    systems = []

    def submit(**keys):
        provider = BatchProvider(load_cluster(slurm.cluster_file(tmp_path, **{"directives": LATER} | keys)))
        systems.append(provider.system)
        return provider.system, provider.system.submit(provider.job_script())

    yield submit
    for system in systems:
        system.cancel()


def test_a_centre_with_a_greeting_a_policy_and_exported_defaults(slurm, wrap, run, monkeypatch):
    rules = """
    script=$(cat); asked="$* $script"
    echo "Welcome to the Stampede3 Supercomputer"; echo "--> Checking 2 allocations...OK"
    case $asked in *--mem=*|*--cpus-per-task*) echo "sbatch: error: that option is not allowed" >&2; exit 1;; esac
    case $asked in *--ntasks=1*--mem-per-cpu=2048M*) ;; *) echo "sbatch: error: give more" >&2; exit 1;; esac
    $real "$@" <<<"$script" | tee -a $here/ids
    """
    folder = wrap("sbatch", rules)
    monkeypatch.setenv("SBATCH_PARTITION", "nowhere")
    monkeypatch.setenv("SBATCH_ACCOUNT", "another-project")
    with pytest.raises(ClusterError, match="that option is not allowed"):
        run()
    said = run(account="ours", memory_option="mem-per-cpu", tasks_option="both")
    (job,) = (folder / "ids").read_text().split()
    assert f"Job {job} has started" in said and "SBATCH_" not in said
    shown = slurm("scontrol", "show", "job", job)
    assert "Account=ours " in shown and "Partition=main " in shown and "ReqB:S:C:T=0:0:*:1" in shown


@pytest.mark.long
def test_an_account_from_the_environment_is_named(slurm, tmp_path, monkeypatch):
    monkeypatch.setenv("SBATCH_ACCOUNT", "another-project")
    with start("run", write_campaign(tmp_path), "--cluster", slurm.cluster_file(tmp_path, directives=LATER)) as run:
        assert any("account another-project, from SBATCH_ACCOUNT" in line for line in run.stderr)
        run.terminate()
        run.communicate()
    slurm.assert_nothing_left()


@pytest.mark.parametrize(
    "fault",
    [
        f'$real "$@" >>$here/ids; {SAYS_TIMEOUT}',
        long(f'cat >$here/script; (sleep 2; $real "$@" <$here/script >>$here/ids) >/dev/null 2>&1 & {SAYS_TIMEOUT}'),
        long('echo 2024; $real "$@" | tee -a $here/ids'),
    ],
    ids=["queued", "queued later", "a number before the id"],
)
def test_a_job_whose_submission_seems_to_fail_is_found_by_its_name(wrap, run, fault):
    folder = wrap("sbatch", IS_TRIAL + fault)
    said = run()
    (job,) = (folder / "ids").read_text().split()
    assert f"Job {job} is submitted, although sbatch" in said and f"Job {job} has started" in said


def test_jobs_on_another_cluster_are_followed_and_cancelled_there(slurm, wrap, tmp_path, monkeypatch):
    far = """
    arguments=(); is_far=
    for word; do case $word in --clusters=far) is_far=1;; *) arguments+=("$word");; esac; done
    """
    wrap("sbatch", 'id=$(env -u SBATCH_CLUSTERS $real "$@") && echo "$id;$SBATCH_CLUSTERS"')
    wrap("squeue", far + '[ -z "$is_far" ] || { echo "CLUSTER: far"; $real "${arguments[@]}"; }')
    wrap("scancel", far + '[ -z "$is_far" ] || $real "${arguments[@]}"')
    command = "run", write_campaign(tmp_path), "--cluster", slurm.cluster_file(tmp_path, directives=LATER, max_jobs=1)
    monkeypatch.setenv("SBATCH_CLUSTERS", "far")
    with start(*command) as killed:
        assert any(re.search(r"Job \d+;far waits in the queue: BeginTime", line) for line in killed.stderr)
    first = set(slurm.jobs("--clusters=far")) - {"CLUSTER:", "far"}
    with start(*command) as stopped:
        assert any("waits in the queue" in line for line in stopped.stderr)
        assert first and not first & set(slurm.jobs("--clusters=far"))
        stopped.terminate()
        stopped.communicate()
    assert slurm.jobs("--clusters=far") == ["CLUSTER:", "far"]


def test_a_job_is_listed_once_if_sbatch_names_the_local_cluster(wrap, waiting_job):
    wrap("sbatch", 'echo "$($real "$@");here"')
    for command in ("squeue", "scancel"):
        wrap(command, 'for word; do shift; [ "$word" = --clusters=here ] || set -- "$@" "$word"; done; $real "$@"')
    system, job = waiting_job()
    assert job.endswith(";here") and list(system.states()) == [job]


@pytest.mark.parametrize(
    ("state", "stage"),
    [
        ("REQUEUE_FED", Stage.WAITING),
        ("SPECIAL_EXIT", Stage.WAITING),
        ("A_STATE_TO_COME", Stage.WAITING),
        ("STAGE_OUT", Stage.ENDING),
        ("OUT_OF_MEMORY", Stage.ENDED),
    ],
)
def test_only_a_final_state_is_taken_for_the_end(wrap, waiting_job, state, stage):
    wrap("squeue", f'$real "$@" | sed s/PENDING/{state}/')
    system, job = waiting_job()
    assert system.states()[job].stage == stage


def test_drained_nodes_are_waited_for_and_too_many_nodes_are_not(slurm, wrap, waiting_job):
    wrap("squeue", '$real "$@" | sed "s/[A-Za-z]*$/PartitionNodeLimit/"')
    system, job = waiting_job()
    assert system.states()[job].stage == Stage.WAITING
    slurm("scontrol", "update", "partitionname=main", "maxnodes=1")
    try:
        system, job = waiting_job()
        assert system.states()[job].stage == Stage.IMPOSSIBLE
    finally:
        slurm("scontrol", "update", "partitionname=main", "maxnodes=unlimited")


def test_the_users_jobqueue_yaml_has_no_say(slurm, waiting_job):
    theirs = {"queue": "nowhere", "account": "old-project", "job-extra": ["--qos=x"], "worker-extra-args": None}
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in theirs.items()}):
        _, job = waiting_job(partition=None)
    assert slurm("squeue", "--noheader", "--format=%a %P", f"--jobs={job}").split() == ["(null)", "main"]


@pytest.fixture
def short_partition(slurm):
    slurm("scontrol", "create", "partitionname=short", "nodes=n1,n2", "maxtime=5")
    yield
    slurm.reset()
    slurm("scontrol", "delete", "partitionname=short")


@pytest.mark.parametrize(
    ("partition", "walltime", "reason", "at_first", "later"),
    [
        ("main,short", "1 h", "PartitionTimeLimit", Stage.WAITING, Stage.WAITING),
        ("main,short", "1 h", "QOSMaxWallDurationPerJobLimit", Stage.WAITING, Stage.WAITING),
        ("main,short", "2 days", "PartitionTimeLimit", Stage.IMPOSSIBLE, Stage.IMPOSSIBLE),
        ("short", "1 h", "PartitionTimeLimit", Stage.IMPOSSIBLE, Stage.IMPOSSIBLE),
        ("main", "1 h", "QOSMaxWallDurationPerJobLimit", Stage.WAITING, Stage.IMPOSSIBLE),
        ("main", "1 h", "InvalidAccount", Stage.WAITING, Stage.WAITING),
    ],
)
def test_a_reason_for_waiting_is_final_only_if_it_lasts_and_holds_for_all_partitions(
    wrap, waiting_job, short_partition, monkeypatch, partition, walltime, reason, at_first, later
):
    system, job = waiting_job(partition=partition, walltime=walltime)
    wrap("squeue", f'$real "$@" | sed "s/|[A-Za-z]*$/|{reason}/"')
    for seconds, stage in (math.inf, at_first), (0, later):
        monkeypatch.setattr(slurm_reasons, "_LASTING_SECONDS", seconds)
        assert system.states()[job] == JobState(stage, reason)


def test_an_invalid_account_is_final_once_sbatch_says_so_too(wrap, waiting_job, monkeypatch):
    monkeypatch.setattr(slurm_reasons, "_LASTING_SECONDS", 0)
    system, job = waiting_job()
    wrap("squeue", '$real "$@" | sed "s/|[A-Za-z]*$/|InvalidAccount/"')
    wrap("sbatch", SAYS_TIMEOUT)
    assert system.states()[job].stage == Stage.WAITING
    wrap("sbatch", 'echo "allocation failure: Invalid account or account/partition combination specified" >&2; exit 1')
    assert system.states()[job].stage == Stage.IMPOSSIBLE


def test_tasks_share_cores_only_if_slurm_has_too_few(slurm, wrap, tmp_path):
    wrap("sbatch", 'case "$*" in *--threads-per-core*) echo "not available" >&2; exit 1;; esac; $real "$@"')
    provider = BatchProvider(load_cluster(slurm.cluster_file(tmp_path)))
    assert "--threads-per-core=1" in provider.job_script()
    provider.try_out()
    assert "--threads-per-core" not in provider.job_script() and "may share cores" in provider.system.remarks[0]


def test_a_job_knows_the_time_and_the_memory_that_it_has_got(slurm):
    program = (
        "from lippmann.workflow.clusters.batch.job_time import seconds_left;"
        "from lippmann.solver.backend.machine import machine_bytes, machine_cores;"
        "print(seconds_left(), machine_bytes(), machine_cores())"
    )
    # This SLURM does not share out memory, and so does not set that variable itself.
    job = ["srun", "-n1", "-t2", "env", "SLURM_MEM_PER_NODE=700", sys.executable, "-c", program]
    begin = time.monotonic()
    left, memory, cores = map(float, slurm(*job).split())
    assert 120 - (time.monotonic() - begin) - 2 < left <= 121 and (memory, cores) == (700 * 2**20, 1)


@pytest.mark.long
def test_a_job_that_got_less_time_than_it_asked_for_stops_in_time(run, tmp_path):
    first = f"mkdir {tmp_path}/once && export SLURM_JOB_END_TIME=$(($(date +%s) + 1)) || true"
    said = run(setup=["export UCX_TLS=self,sm", first])
    assert "has reached the end of its time" in said and said.count("has started") == 2


@pytest.mark.parametrize(("interval", "looks"), [long(1, 4), (60, 0)])
def test_the_queue_is_asked_ever_less_often(slurm, wrap, tmp_path, interval, looks):
    (calls := wrap("squeue", 'echo >>$here/calls; $real "$@"') / "calls").touch()
    cluster = slurm.cluster_file(tmp_path, directives=LATER, max_jobs=1, poll_interval=f"{interval} s")
    begin = time.monotonic()
    with start("run", write_campaign(tmp_path), "--cluster", cluster) as run:
        assert any("is submitted" in line for line in run.stderr)
        time.sleep(3 + 3 * looks)
        count, waited = len(calls.read_text()), time.monotonic() - begin
        # The looks come 1, 2, 4, 8, ... intervals after the submission, or later.
        assert count <= math.log2(max(1, 2 * waited / interval))
        run.terminate()
        run.communicate()
    slurm.assert_nothing_left()


@pytest.mark.long
def test_a_job_that_scancel_misses_is_cancelled_later(slurm, wrap, tmp_path):
    wrap("scancel", 'mkdir $here/once 2>/dev/null && { echo "Socket timed out" >&2; exit 1; }; $real "$@"')
    with start("run", write_campaign(tmp_path), "--cluster", slurm.cluster_file(tmp_path, directives=LATER)) as run:
        wait_for(slurm.jobs)
        run.terminate()
        run.communicate()
    assert not slurm.live_jobs()


@pytest.mark.long
def test_doctor_finds_ranks_that_are_bound_to_one_core(slurm, tmp_path):
    cpu = min(os.sched_getaffinity(0))
    launcher = f"sh -c 'n=$2; shift 2; exec srun --mpi=pmi2 -n $n taskset -c {cpu} \"$@\"' sh"
    cluster = slurm.cluster_file(tmp_path, nodes=1, tasks_per_node=2, launcher=launcher)
    checked = lippmann("doctor", "--cluster", cluster, cwd=tmp_path)
    assert checked.returncode == 2 and re.search(rf"FAILED launcher.* bound to the CPUs {cpu}\.", checked.stdout)
    assert "its locks work" in checked.stdout
