"""How far one scan stands for its material, as the `scan_errors` of the JSON."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...solver.arrays import Floats, Shape
from ...solver.physics.effective_tensor import EffectiveTensor
from ...solver.physics.medium import LEFT_OF_RIM, Medium
from ...solver.physics.mirrors import flip_alike
from ...solver.physics.symmetry import ANISOTROPIC, Symmetry
from ...storage.store.layout import Status
from .estimation.extrapolation import spacing
from .estimation.sub_volumes import Partitions, SubVolumes, resolution_bias
from .notes import percent
from .solve_table import SolveTable
from .statistics import Json, as_json

PRECISIONS = (0.1, 0.03, 0.01)
_STEP = 1e-5
# Beyond these shares of the value, the first order of a correction says little.
_LARGE_BIAS, _LARGE_SCATTER = 0.2, 0.3
# A core of 3/8 of the volume differs from the whole by this many of the whole's sampling errors.
_CORE_BY_CHANCE = 1.3


class _Solved(NamedTuple):
    """A tensor, with the fraction of the pores that it is of."""

    tensor: Floats
    porosity: float


def scan_errors(solves: SolveTable) -> Json | None:
    if not (keys := solves.campaign["scan_errors"]):
        return None
    answer: Json = {"quantities": {}, "correlation_length": None, "gradients": {}, "notes": []}
    tables = [solves, *solves.variants.values()]
    if any(table is None or (table.status == Status.PENDING).any() for table in tables):
        return answer | {"notes": ["The scan's errors need all solves, and are not known yet."]}
    study = _Study(solves)
    if not study.is_usable:
        return answer | {"notes": ["The scan's errors are unknown, since solves that they need have failed."]}
    precisions = sorted({*PRECISIONS, keys["relative_error"] or PRECISIONS[0]}, reverse=True)
    partitions, quantities = study.partitions, {name: study.quantity(name, precisions) for name in study.names}
    along_loads = np.trace(partitions.sizes[-1].tensors, axis1=1, axis2=2)
    notes = [
        "The scan's errors are for the smooth material that it samples. They take the place of the grid error.",
        *([] if study.of_kind("thresholds") else ["They do not cover a fault of its segmentation."]),
    ]
    if len(study.names) < len(study.values(study.scan)):
        notes.append(
            "A value that is zero or infinite in the scan has no errors. A larger scan may have a way through."
        )
    return {
        "quantities": quantities,
        "correlation_length": partitions.correlation_length,
        "gradients": {"xyz"[axis]: size for axis, size in partitions.gradients(along_loads).items()},
        "notes": [" ".join(notes)],
    }


def scan_warnings(errors: Json | None, headline: list[str]) -> Iterator[str]:
    if errors is None:
        return
    for axis, size in errors["gradients"].items():
        yield (
            f"The scan has a gradient: its parts drift by {percent(size)} along {axis}, which is beyond chance. It is "
            "no one material, and its errors do not hold. Crop it to a uniform part."
        )
    shown = [errors["quantities"][name] for name in headline if name in errors["quantities"]]
    if any(abs(each["resolution"]["bias"]) > _LARGE_BIAS * each["scan"] for each in shown):
        yield "The scan is too coarse for its thinnest parts, and its resolution error is only a rough guess."
    if any(each["sampling_error"] > _LARGE_SCATTER * each["scan"] for each in shown):
        yield "The scan holds too few features, and its sampling error is only a rough guess."


@dataclass(frozen=True)
class _Variant:
    table: SolveTable
    description: Json

    def solved(self, grid: int) -> list[_Solved]:
        """Return the realizations that are complete on a grid."""
        return _solved(self.table, grid)


def _solved(table: SolveTable, grid: int) -> list[_Solved]:
    """Those of scans are of their whole volumes, so that all have the bias of their faces."""
    pores, means = table.campaign["pores"], table.ensemble.means
    return [
        _Solved(
            table.tensors[index, grid] if means is None else Medium(means[index, grid]).windows[0],
            pores["fractions"][index] if pores else math.nan,
        )
        for index in np.flatnonzero(table.usable[:, grid])
    ]


def _face_bias(drift: float, error: float, step: float, sampling: float) -> tuple[float, float]:
    """Return the bias of the scan's answer, which has taken a `step` from the whole scan to its core, and its error.

    As far as chance explains that step, it is taken back, and the `drift` of the sub-volumes tells the bias instead.

    >>> _face_bias(-1.0, 0.5, step=3.0, sampling=10.0), _face_bias(-1.0, 0.5, step=4.0, sampling=0.0)
    ((2.0, 0.5), (0.0, 1.0))
    """
    chance = _CORE_BY_CHANCE * sampling
    trust = 1 - (chance / step) ** 2 if abs(step) > chance else 0.0
    return (1 - trust) * (step + drift), (1 - trust) * error + trust * (LEFT_OF_RIM * abs(step) + chance)


class _Study:
    """Each quantity is taken as linear in the tensor and the porosity, around those of the scan."""

    def __init__(self, solves: SolveTable) -> None:
        self._solves, self._shape = solves, tuple(solves.campaign["geometry"]["voxels"])
        descriptions = solves.campaign["scan_errors"]["variants"]
        self._variants = [_Variant(table, descriptions[name]) for name, table in solves.variants.items() if table]
        self._block = np.ix_(solves.load_places, solves.load_places)
        own = _solved(solves, grid := solves.grids.index(self._shape))
        self.is_usable = bool(own) and all(
            2 * variant.table.usable.sum(axis=0).min() > len(variant.table.usable) for variant in self._variants
        )
        if self.is_usable:
            (self.scan,) = own
            self._values = self.values(self.scan)
            self._answers = self.values(self.scan._replace(tensor=solves.tensors[0, grid]))
            """What the scan alone gives, which may have left its rim out."""
            self.names = [
                name for name, value in self._values.items() if value and math.isfinite(value + self._answers[name])
            ]
            self._windows = [[*map(self._linear, self._parts(each))] for each in self.of_kind("sub-volumes")]
            self.partitions = Partitions(self._shape, [*map(self._sub_volumes, self.of_kind("sub-volumes"))])

    def of_kind(self, kind: str) -> list[_Variant]:
        return [variant for variant in self._variants if variant.description["kind"] == kind]

    def values(self, solved: _Solved) -> dict[str, float]:
        ensemble, physics, tensor = self._solves.ensemble, self._solves.physics, np.nan_to_num(solved.tensor)
        cancelled = [name for name, place in ensemble.entries.items() if not flip_alike(physics)[place]]
        values = {
            name: float(np.sum(readout * tensor))
            for name, readout in ensemble.readouts.items()
            if not (ensemble.has_plates and name in cancelled)
        }
        if ensemble.has_moduli and ensemble.symmetry is not None:
            for symmetry in (Symmetry(ANISOTROPIC), ensemble.symmetry):
                values |= EffectiveTensor(tensor, physics).constants_of(symmetry)
        if pores := self._solves.campaign["pores"]:
            for load, place in zip(self._solves.loads, self._solves.load_places, strict=True):
                own = tensor[place, place] / pores["conductivities"][place]
                values[f"tortuosity_{load}"] = solved.porosity / own if own > 0 else math.inf
        return values

    def quantity(self, name: str, precisions: list[float]) -> Json:
        whole, scan, sizes = self._values[name], self._answers[name], self.partitions.sizes
        samples = [np.array([window[name] for window in windows]) for windows in self._windows]
        sampling = self.partitions.sampling_error(samples)
        joined = [
            self._linear(self._joined(*pair))[name] for pair in zip(self.of_kind("sub-volumes"), sizes, strict=True)
        ]
        faces = _face_bias(*self.partitions.face_bias(np.array(joined) - whole), scan - whole, sampling)
        resolution, thresholds = self._resolution(name), self._thresholds(name)
        value = scan - faces[0] - resolution["bias"]
        error = math.hypot(sampling, faces[1], resolution["error"], thresholds["error"] if thresholds else 0)
        return {
            "scan": scan,
            "value": value,
            "error": error,
            "sampling_error": sampling,
            "faces": dict(zip(("bias", "error"), faces, strict=True)),
            "resolution": resolution,
            "thresholds": thresholds,
            "sub_volumes": [
                {
                    "shape": list(size.shape),
                    "count": len(own),
                    "mean": float(own.mean()),
                    "std": size.variance(own) ** 0.5,
                }
                for size, own in zip(sizes, samples, strict=True)
            ],
            "needs": [self._needs(precision, sampling / abs(scan)) for precision in precisions],
        }

    def _needs(self, precision: float, present: float) -> Json:
        times = (present / precision) ** 2
        volume = math.prod(self._solves.campaign["geometry"]["box"])
        return {
            "relative_error": precision,
            "scans": times,
            "voxels": math.ceil(times * math.prod(self._shape)),
            "volume": as_json(times * volume),
        }

    def _resolution(self, name: str) -> Json:
        (coarser,) = self.of_kind("coarser")
        grids = coarser.table.grids
        factors = np.array([spacing(grid, self._shape) / spacing(self._shape, self._shape) for grid in grids])
        values = np.array([self._linear(*coarser.solved(index))[name] for index in range(len(grids))])
        bias, error = resolution_bias(factors, values - self._values[name])
        samplings = [
            {"shape": list(grid), "factor": factor, "value": value}
            for grid, factor, value in zip(grids, factors.tolist(), values.tolist(), strict=True)
        ]
        return {"bias": bias, "error": error, "samplings": samplings}

    def _thresholds(self, name: str) -> Json | None:
        others = [
            {"thresholds": each.description["thresholds"], "value": self._linear(*each.solved(0))[name]}
            for each in self.of_kind("thresholds")
        ]
        if not others:
            return None
        return {"error": max(abs(each["value"] - self._values[name]) for each in others), "segmentations": others}

    def _linear(self, solved: _Solved) -> dict[str, float]:
        tensor, porosity = self.scan
        moved = self.values(
            _Solved(tensor + _STEP * (solved.tensor - tensor), porosity + _STEP * (solved.porosity - porosity))
        )
        return {name: self._values[name] + (moved[name] - self._values[name]) / _STEP for name in self.names}

    def _parts(self, variant: _Variant) -> list[_Solved]:
        """Permeabilities scatter over decades. Side by side, a root of them adds up, so each counts by that."""
        parts, own, power = variant.solved(0), self.scan.tensor.diagonal(), self._solves.physics.additive_power
        for index, (tensor, porosity) in enumerate(parts if power != 1 else ()):
            ratios = np.divide(tensor.diagonal(), own, out=np.ones_like(own), where=own > 0)
            linear = own * (1 + (ratios.clip(0) ** power - 1) / power)
            parts[index] = _Solved(tensor + np.diag(linear - tensor.diagonal()), porosity)
        return parts

    def _sub_volumes(self, variant: _Variant) -> SubVolumes:
        is_done = variant.table.usable[:, 0]
        corners, contents = (
            np.array(each)[is_done] for each in (variant.description["corners"], variant.table.campaign["contents"])
        )
        shape: Shape = variant.table.grids[0]
        return SubVolumes(
            shape, corners, np.array([each.tensor[self._block] for each in self._parts(variant)]), contents
        )

    def _joined(self, variant: _Variant, size: SubVolumes) -> _Solved:
        tensors, porosities = zip(*self._parts(variant), strict=True)
        tensor = np.mean(tensors, axis=0)
        if self._solves.physics.additive_power == 1:
            tensor[self._block] = size.joined(self._solves.physics)
        return _Solved(tensor, float(np.mean(porosities)))
