"""Whether a waiting job can never start. By default SLURM accepts one that exceeds a limit, and lets it wait for ever.

The reason that it shows is no proof. It may be of just one of the job's partitions, or be gone at the next look.
"""

import math
import re
import time
from collections.abc import Callable

from .batch_system import BatchError
from .cluster_file import ClusterSpec
from .slurm_commands import call, on_cluster

# Two rounds of SLURM's backfill scheduler, by default.
_LASTING_SECONDS = 60
_OF_ONE_PARTITION = re.compile(
    r"Partition(TimeLimit|Config)|BadConstraints|(Account|QOS)NotAllowed"
    r"|(QOS|Assoc)(Max\w*Per(Job|Node)|Min)\w*|MaxMemPerLimit"
)


class PendingReasons:
    """`try_again` raises a `BatchError` if a job like the waiting ones would be refused now."""

    def __init__(self, cluster: ClusterSpec, try_again: Callable[[], None]) -> None:
        self._cluster, self._try_again = cluster, try_again
        self._seen: dict[str, tuple[str, float]] = {}
        """Each job's reason, and since when it has had it."""

    def is_final(self, job: str, partitions: str, reason: str) -> bool:
        if job not in self._seen or self._seen[job][0] != reason:
            self._seen[job] = reason, time.monotonic()
        has_lasted = time.monotonic() >= self._seen[job][1] + _LASTING_SECONDS
        if reason in ("PartitionNodeLimit", "PartitionTimeLimit") and self._fits_none(job, partitions):
            return True
        if reason in ("InvalidAccount", "InvalidQOS"):
            return has_lasted and self._is_refused_as_invalid()
        if _OF_ONE_PARTITION.fullmatch(reason):
            return has_lasted and "," not in partitions
        return reason == "DependencyNeverSatisfied"

    def _fits_none(self, job: str, partitions: str) -> bool:
        """A job whose nodes are only drained has the same reason as one that is too large."""
        query = (*on_cluster(job.partition(";")[2]), f"--partition={partitions}", "--noheader", "--format=%s|%l")
        limits = re.findall(r"(?m)^(?:\d+-)?(\d+|inf)(?:inite)?\|(\S+)\s*$", call("sinfo", *query))
        nodes, walltime = self._cluster.machine.nodes, self._cluster.walltime
        return bool(limits) and all(nodes > float(most) or walltime > _seconds(longest) for most, longest in limits)

    def _is_refused_as_invalid(self) -> bool:
        """SLURM 23.11 can show InvalidAccount for as long as a valid job waits."""
        try:
            self._try_again()
        except BatchError as refusal:
            return re.search("invalid (account|qos)", str(refusal), re.IGNORECASE) is not None
        return False


def _seconds(limit: str) -> float:
    """Read [[days-]hours:]minutes:seconds. Any other limit is none."""
    if (found := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)", limit)) is None:
        return math.inf
    return sum(int(count or 0) * unit for count, unit in zip(found.groups(), (86400, 3600, 60, 1), strict=True))
