"""Finds the grains of an EBSD map, and their mean orientations."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy import ndimage
from scipy.sparse.csgraph import connected_components
from scipy.spatial.transform import Rotation

from ...errors import InputError
from ...terms.arrays import Floats, Indices
from .ebsd_files import EbsdMap
from .frames import sample_axes
from .gaps import WIDEST_GAP, nearest_values
from .scan import Scan
from .symmetry import misorientations, nearest_equivalents, rotations_of

#: A share of the points or of the boundaries that is worth a warning.
NOTABLE = 0.1


@dataclass(frozen=True)
class GrainRules:
    frame: str
    #: In degrees. Neighbours that differ by less are in one grain.
    misorientation: float = 10.0
    #: A grain of fewer points counts as not indexed, and so does a point of less confidence.
    min_grain: int = 10
    min_confidence: float | None = None
    #: The only phase to keep.
    only_phase: int | None = None
    #: A Laue class in place of the file's.
    symmetry: str | None = None
    #: In pixels. A grain may reach across so wide a gap of points that are not indexed.
    widest_gap: float = WIDEST_GAP


@dataclass(frozen=True)
class _Crystals:
    """Points or grains."""

    quaternions: Floats
    phase: Indices
    #: Each phase's symmetry.
    rotations: dict[int, Floats]

    def alike(self, first: Indices, second: Indices, degrees: float) -> Indices:
        """A mask of the pairs that are of one phase, and differ by less than `degrees`."""
        alike = np.zeros(len(first), dtype=bool)
        for phase, rotations in self.rotations.items():
            own = (self.phase[first] == phase) & (self.phase[second] == phase)
            pair = self.quaternions[first[own]], self.quaternions[second[own]]
            alike[own] = misorientations(*pair, rotations) < degrees
        return alike

    def means(self, grain: Indices) -> "_Crystals":
        """Of the members of each `grain`. Those are numbered from 0 without a gap."""
        first = np.unique(grain, return_index=True)[1]
        means, aligned = self.quaternions[first], self.quaternions.copy()
        # The first member may be an outlier, so the first mean is the target of a second.
        for _ in range(2):
            for phase, rotations in self.rotations.items():
                own = self.phase == phase
                aligned[own] = nearest_equivalents(aligned[own], means[grain[own]], rotations)
            means = np.column_stack([np.bincount(grain, part) for part in aligned.T]).astype(float)
            means /= np.linalg.norm(means, axis=1, keepdims=True)
        return _Crystals(means, self.phase[first], self.rotations)

    def subset(self, members: Indices) -> "_Crystals":
        return _Crystals(self.quaternions[members], self.phase[members], self.rotations)

    def axes(self) -> Floats:
        """`[member, crystal axis, sample axis]`"""
        return np.asarray(Rotation.from_quat(self.quaternions).as_matrix().swapaxes(1, 2))


def find_grains(ebsd: EbsdMap, rules: GrainRules) -> Scan:
    """An image of the grains, numbered from 1 by falling size, with 0 where there is none."""
    phase, remarks = _chosen_points(ebsd, rules)
    classes = {int(n): _laue_class(ebsd, int(n), rules) for n in np.unique(phase[phase > 0])}
    rotations = {n: rotations_of(name, ebsd.phases[n].angles) for n, name in classes.items()}
    points = _Crystals(ebsd.quaternions, phase, rotations)

    pixels = np.where(np.append(phase, 0)[ebsd.points] > 0, ebsd.points, -1)
    clusters = _joined(points, _neighbours(pixels, rules.widest_gap), rules.misorientation)
    kept = np.flatnonzero((phase > 0) & (np.bincount(clusters)[clusters] >= rules.min_grain))
    if not len(kept):
        raise InputError(
            f"the map has no grain of {rules.min_grain} points within {rules.misorientation:g}°; "
            "check its indexing, or change --min-grain or --misorientation"
        )
    n_small, members = int((phase > 0).sum()) - len(kept), points.subset(kept)

    def image_of(grain: Indices) -> Indices:
        of_point = np.full(len(phase) + 1, -1)
        of_point[kept] = grain
        return of_point[ebsd.points]

    # Wrongly indexed points may have cut a grain in two.
    grain = np.unique(clusters[kept], return_inverse=True)[1]
    pairs = _neighbours(image_of(grain), rules.widest_gap)
    grain = _joined(members.means(grain), pairs, rules.misorientation)[grain]
    grain = np.argsort(np.argsort(-np.bincount(grain), kind="stable"))[grain]
    grains, image = members.means(grain), image_of(grain)

    axes, everyone = grains.axes(), np.arange(len(grain))
    both = _Crystals(
        np.concatenate([members.quaternions, grains.quaternions]),
        np.concatenate([members.phase, grains.phase]),
        rotations,
    )
    strays = 1.0 - both.alike(everyone, len(grain) + grain, rules.misorientation).mean()
    remarks += [
        f"{len(axes):,} grains, whose neighbours differ by --misorientation "
        f"{rules.misorientation:g}° or more",
        "warning: "
        * (n_small > NOTABLE * (n_small + len(kept)))
        + f"{_share(n_small, len(phase))} are in grains of under --min-grain {rules.min_grain} "
        "points, and count as not indexed",
        *_phase_remarks(ebsd, classes, members.phase),
    ]
    if strays > NOTABLE:
        remarks.append(
            f"warning: {strays:.0%} of the grains' points are over {rules.misorientation:g}° from "
            "their grain's mean, which the run takes; a lower --misorientation may part them"
        )
    if "-3m" in classes.values() or "-3" in classes.values():
        remarks += _pseudo_symmetry(grains, _neighbours(image, rules.widest_gap), rules)
    in_map = dict(enumerate(axes @ sample_axes(rules.frame), start=1))
    return Scan(image + 1, ebsd.stated, [*ebsd.remarks, *remarks], axes=in_map)


def _share(count: int, total: int) -> str:
    return f"{count:,} points ({count / total:.1%})"


def _chosen_points(ebsd: EbsdMap, rules: GrainRules) -> tuple[Indices, list[str]]:
    """Each point's phase, or 0 if it is left out; and remarks."""
    phase, total = ebsd.phase.copy(), len(ebsd.phase)
    remarks = [f"{_share(int((phase == 0).sum()), total)} are not indexed"]
    unwanted = {}
    if rules.only_phase is not None:
        if rules.only_phase not in phase[phase > 0]:
            present = ", ".join(f"{n} ({ebsd.phases[n].name})" for n in np.unique(phase[phase > 0]))
            raise InputError(
                f"no point has --only-phase {rules.only_phase:g}; the map has {present}"
            )
        unwanted[f"are not of --only-phase {rules.only_phase:g}"] = phase != rules.only_phase
    if rules.min_confidence is not None:
        if ebsd.confidence is None:
            raise InputError("a .ctf file has no confidence index; leave --min-confidence out")
        reason = f"are under --min-confidence {rules.min_confidence:g}"
        unwanted[reason] = ebsd.confidence < rules.min_confidence
    for reason, mask in unwanted.items():
        count = int((mask & (phase > 0)).sum())
        remarks.append(f"{_share(count, total)} {reason}, and count as not indexed")
        phase[mask] = 0
    if not phase.any():
        raise InputError("no indexed point is left; lower --min-confidence")
    return phase, remarks


def _laue_class(ebsd: EbsdMap, number: int, rules: GrainRules) -> str:
    if name := rules.symmetry or ebsd.phases[number].laue_class:
        return name
    raise InputError(
        f"the map states no symmetry that we know for phase {number}; give it, as in "
        "--symmetry trigonal for a layered oxide"
    )


def _neighbours(image: Indices, widest_gap: float) -> tuple[Indices, Indices]:
    """The values on both sides of each edge between pixels. A thin gap of -1 does not part them."""
    near = ndimage.distance_transform_edt(image < 0) <= np.ceil(widest_gap / 2.0)
    image = np.where(near, nearest_values(image, image >= 0), -1)
    first = np.concatenate([image[1:].ravel(), image[:, 1:].ravel()])
    second = np.concatenate([image[:-1].ravel(), image[:, :-1].ravel()])
    wanted = (first >= 0) & (second >= 0) & (first != second)
    return first[wanted], second[wanted]


def _joined(crystals: _Crystals, pairs: tuple[Indices, Indices], degrees: float) -> Indices:
    """A number for each crystal, which it shares with the neighbours that are like it."""
    alike, count = crystals.alike(*pairs, degrees), len(crystals.phase)
    links = np.ones(alike.sum(), dtype=bool), (pairs[0][alike], pairs[1][alike])
    return np.asarray(connected_components(sp.coo_matrix(links, (count, count)), False)[1])


def _phase_remarks(ebsd: EbsdMap, classes: dict[int, str], phase: Indices) -> Iterator[str]:
    present, counts = np.unique(phase, return_counts=True)
    for number, count in zip(present, counts, strict=True):
        own, name = ebsd.phases[number], classes[number]
        yield f"phase {number}, '{own.name}', of symmetry {name}, has {count:,} points in grains"
        if name.startswith("m-3"):
            yield f"warning: phase {number} is cubic, so which of its axes is called c is chance"
        if name in ("-1", "2/m"):
            yield f"warning: phase {number} has oblique axes; c stands for its Euler angles' z"
    if len(present) > 1:
        yield "warning: a run gives the grains of all phases one material; --only-phase N keeps one"


def _pseudo_symmetry(
    grains: _Crystals, pairs: tuple[Indices, Indices], rules: GrainRules
) -> list[str]:
    """A trigonal crystal's pattern is nearly that of one turned by 60° about c."""
    hexagonal = dict.fromkeys(grains.rotations, rotations_of("6/mmm"))
    alike = _Crystals(grains.quaternions, grains.phase, hexagonal).alike(
        *pairs, rules.misorientation
    )
    if alike.sum() <= NOTABLE * len(alike):
        return []
    return [
        f"warning: {alike.mean():.0%} of the boundaries are a turn of 60° about c, which indexing "
        "often gets wrong, and a run would crack them; --symmetry hexagonal removes them"
    ]
