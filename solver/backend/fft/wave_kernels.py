"""The solver's own sine and cosine transforms, by the `Tables` of `waves.py`.

Two real lines are the parts of one complex line, and each lane has such a pair.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..simd import Array, Int, Variable, Vector, lanes, loop, subroutine, sweep, transposed, vector_kernel, when
from .butterflies import Complex
from .columns import FftPlan, Rows, transform

_FOLD, _UNFOLD = 0, 1


class _Lines(NamedTuple):
    """The fields of `wave_lines.Lines`."""

    memory: Array
    batch: Int
    component: Int
    place: Int
    line: Int

    def start(self, batch: Int, component: Int) -> Array:
        return self.memory[batch * self.batch + component * self.component]


class _Plan(NamedTuple):
    rows: Array
    matrices: Array
    odd_waves: Array
    is_on_nodes: Int
    starts_from_spectrum: Int
    fft: FftPlan
    folded: Array
    spare: Array


def _plans(fields: Any) -> Iterator[tuple[Int, _Plan]]:
    """Go over the components. The first four fields have one for each."""
    rows, matrices, odd_waves, forms, fft, folded, spare = fields
    for component in loop(rows.shape[0]):
        tables = rows[component], matrices[component], odd_waves[component]
        yield (
            component,
            _Plan(*tables, forms[component].integer(0), forms[component].integer(1), FftPlan(*fft), folded, spare),
        )


@vector_kernel
def transform_columns(source: Any, target: Any, batches: Int, count: Int, plans: Any) -> None:
    """Neighbouring lines are neighbours in memory."""
    views, pair = (_Lines(*source), _Lines(*target)), 2 * lanes()
    whole = count // pair * pair
    for batch in loop(batches):
        for component, plan in _plans(plans):
            starts, spare = [view.start(batch, component) for view in views], Rows.packed(plan.spare)
            rows = [Rows(start, start.shifted(lanes()), view.place) for start, view in zip(starts, views, strict=True)]
            # A tile's lines lie far apart, so those of the next tile are fetched. In a plane, the next lines are.
            ahead = Int.choose(views[0].place > count, count, pair)
            for line in loop(whole, step=pair):
                _transform(plan, rows[0].shifted(line), rows[1].shifted(line), ahead)
            with when(whole < count):
                for place in loop(plan.fft.length + 1):
                    spare.store(place, Complex(Vector(0), Vector(0)))
                    for line in sweep(count - whole):
                        spare.real.store(place * pair + line, starts[0].load(place * views[0].place + whole + line))
                _transform(plan, spare, spare, 0)
                for place in loop(plan.fft.length + 1):
                    for line in sweep(count - whole):
                        starts[1].store(place * views[1].place + whole + line, spare.real.load(place * pair + line))


@vector_kernel
def transform_lines(source: Any, target: Any, batches: Int, count: Int, plans: Any) -> None:
    """Each line is contiguous, so squares of vectors are transposed on the way in and out."""

    def lines(view: _Lines, component: Int, first: Int) -> list[Array]:
        # The last line stands in for those that are missing. Counting on spares a division for each.
        last, found = batches * count - 1, []
        batch, line = first.at_most(last) // count, first.at_most(last) % count
        for lane in range(lanes()):
            found.append(view.start(batch, component).shifted(line * view.line))
            line = Int.choose(first + lane < last, line + 1, line)
            batch, line = Int.choose(line < count, batch, batch + 1), Int.choose(line < count, line, 0)
        return found

    for component, plan in _plans(plans):
        rows, places = Rows.packed(plan.spare), plan.fft.length + 1
        for first in loop(batches * count, step=2 * lanes()):
            for half in loop(2 * lanes(), step=lanes()):
                sources = lines(_Lines(*source), component, first + half)
                for place in sweep(places):
                    for lane, vector in enumerate(transposed([line.load(place) for line in sources])):
                        rows.real.store((place + lane) * rows.stride + half, vector)
            _transform(plan, rows, rows, 0)
            for half in loop(2 * lanes(), step=lanes()):
                targets = lines(_Lines(*target), component, first + half)
                for place in sweep(places):
                    vectors = [rows.real.load((place + lane) * rows.stride + half) for lane in range(lanes())]
                    for line, vector in zip(targets, transposed(vectors), strict=True):
                        line.store(place, vector)


@subroutine
def _transform(plan: _Plan, source: Rows, target: Rows, ahead: Int | int) -> None:
    """Meanwhile, the memory that lies `ahead` of the source is fetched."""
    folded, n, sums = Rows.packed(plan.folded), plan.fft.length, (Variable(), Variable())

    def fold(*, to_spectrum: bool, starts_sums: bool) -> None:
        for k in loop(n // 2 + 1):
            rows = [plan.rows[_FOLD, k].integer(which) for which in range(2)]
            for row in rows:
                source.real.prefetch(row * source.stride + ahead)
                source.imag.prefetch(row * source.stride + ahead)
            pair = [source.load(row) for row in rows]
            first, second = (_combined(plan.matrices[_FOLD, k, which], *pair) for which in range(2))
            if to_spectrum:
                first, second = first.plus(second.times_i()), first.minus(second.times_i())
            folded.store(n - k, second)
            folded.store(k, first)
            for total, part in zip(sums, _combined(plan.odd_waves[k], *pair), strict=True) if starts_sums else []:
                total.add(part)

    def unfold(*, from_spectrum: bool, has_sums: bool) -> None:
        for k in loop(n // 2 + 1):
            pair = [folded.load(k), folded.load(n - k)]
            if from_spectrum:
                pair = [pair[0].plus(pair[1]), pair[0].minus(pair[1]).times_i()]
            first, second = (_combined(plan.matrices[_UNFOLD, k, which], *pair) for which in range(2))
            if has_sums:
                for total, part in zip(sums, second, strict=True):
                    total.add(part)
                second = Complex(*(total.value * plan.odd_waves[k].number(2) for total in sums))
            target.store(plan.rows[_UNFOLD, k].integer(1), second)
            target.store(plan.rows[_UNFOLD, k].integer(0), first)

    forms = [
        (plan.is_on_nodes > 0, False, True),
        ((plan.is_on_nodes + plan.starts_from_spectrum).equals(0), False, False),
        (plan.starts_from_spectrum > 0, True, False),
    ]
    for applies, is_backward, is_on_nodes in forms:
        with when(applies):
            fold(to_spectrum=is_backward, starts_sums=is_on_nodes)
    transform(plan.fft, folded, folded, 0)
    folded.store(n, folded.load(0))
    for applies, is_backward, is_on_nodes in forms:
        with when(applies):
            unfold(from_spectrum=not is_backward, has_sums=is_on_nodes)


def _combined(weights: Array, first: Complex, second: Complex) -> Complex:
    return Complex(*(a * weights.number(0) + b * weights.number(1) for a, b in zip(first, second, strict=True)))
