"""Clusters by name."""

from collections.abc import Mapping
from typing import Any

from reliab.engine.clusters.base import Cluster, Serial
from reliab.engine.clusters.external import External
from reliab.engine.clusters.local import Local
from reliab.engine.clusters.queue import LSF, PBS, SGE, Slurm
from reliab.errors import InputError, under, unknown

CLUSTERS: dict[str, Any] = {kind.__name__.lower(): kind for kind in (Local, Serial, External, Slurm, PBS, LSF, SGE)}


def build_cluster(name: str, settings: Mapping[str, Any]) -> Cluster:
    if name not in CLUSTERS:
        raise InputError(unknown("cluster", name, CLUSTERS))
    with under("cluster"):
        cluster: Cluster = CLUSTERS[name].from_mapping(settings)
    return cluster
