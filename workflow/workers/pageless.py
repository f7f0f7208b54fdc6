"""The dask worker of the clusters that Lippmann starts."""

from typing import Any

from distributed import Worker


class PagelessWorker(Worker):
    """dask's own serves its metrics to anyone on its machine, also when it is told to have no dashboard."""

    def start_http_server(self, *arguments: Any, **keywords: Any) -> None:
        return
