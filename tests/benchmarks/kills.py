"""Kills ranks, workers, jobs and the service at random moments, and compares the results: kills.py [KILLS]

Campaigns follow one another under a service on the private SLURM, until so many kills have hit them.
"""

import contextlib
import random
import sys
import time
from collections import Counter

import psutil
from benchmarks.running import scratch_folder
from campaigns import small
from clusters import assert_same_results, private_slurm

from lippmann.workflow import Campaign, ClusterError, Service

KEYS = small(realizations=24, grids=[8, 32], solver={"tolerance": 1e-11, "loads": ["xx", "xy"]})
SETTINGS = {"checkpoint_interval": "0.1 s", "tries": 100, "max_jobs": 1}
WEIGHTS = {"rank": 5, "worker": 2, "job": 2, "service": 1}


def victims(kind, slurm, service):
    if kind == "service":
        return [psutil.Process(service.status()["service"]["pid"])]
    return {"rank": slurm.ranks, "worker": lambda: slurm.processes("clusters.batch.worker"), "job": slurm.jobs}[kind]()


def main(wanted=100):
    chance, kills, campaigns = random.Random(0), Counter(), 0
    with scratch_folder() as folder, private_slurm(folder) as slurm:
        Campaign(**KEYS).run(folder / "undisturbed", progress=False)
        service = Service.start(cluster := slurm.cluster_file(folder, **SETTINGS))
        try:
            is_done = False
            while kills.total() < wanted or not is_done:
                is_done = False
                number = service.submit(Campaign(**KEYS), store := folder / f"store-{campaigns}")
                while kills.total() < wanted and service.status(number)["campaigns"][0]["state"] == "running":
                    time.sleep(chance.uniform(0, 8))
                    (kind,) = chance.choices(list(WEIGHTS), list(WEIGHTS.values()))
                    if service.status(number)["campaigns"][0]["state"] != "running":
                        break
                    if found := victims(kind, slurm, service):
                        with contextlib.suppress(psutil.NoSuchProcess):
                            victim = chance.choice(found)
                            slurm("scancel", victim) if kind == "job" else victim.kill()
                            kills[kind] += 1
                    if kind == "service":
                        time.sleep(0.5)
                        service = Service.start(cluster)
                try:
                    service.wait(number, timeout=600)
                except ClusterError as error:
                    # Ten jobs in a row were killed before they got anything done. A user would submit it again.
                    print(error, flush=True)
                    continue
                assert_same_results(store, folder / "undisturbed")
                campaigns, is_done = campaigns + 1, True
                print(f"Campaign {campaigns} has the undisturbed results. Kills so far: {dict(kills)}", flush=True)
        finally:
            service.stop()
            print((folder / "cluster.state/logs/service.log").read_text()[-1500:], file=sys.stderr)
        slurm.assert_nothing_left()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
