"""A review is cut into chunks, so that several processes can share it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import msgspec

from processors.language import Text
from processors.rating.calendar import PeriodWindow
from processors.rating.context import Context
from processors.rating.intervals import interval_results
from processors.rating.method import RatingMethod
from processors.rating.overall import LongTerm
from processors.rating.reasons import PERIOD_NAMES, VERDICT_NAMES
from processors.rating.results import PeriodResult
from processors.rating.tally import Tally, add_to_tally
from processors.rating.verdict import judge
from processors.summary.packing import unpack
from processors.summary.totals import Sum
from streams.batch import MeterId
from streams.review.profile import Profile
from streams.review.results import Result
from streams.storage.protocol import Store
from streams.storage.tables import Revision
from streams.version import __version__

PERIODS_PER_CHUNK = 8


def unstored(period: PeriodResult) -> PeriodResult:
    return msgspec.structs.replace(period, version=__version__)


@dataclass
class ChunkResult:
    result: Result = field(default_factory=Result)
    long_term: LongTerm = field(default_factory=LongTerm)
    profile: Profile = field(default_factory=Profile)


@dataclass(frozen=True)
class Chunk:
    """A few consecutive periods of one meter, with all that is needed to rate them from a store."""

    meter: MeterId
    windows: Sequence[tuple[PeriodWindow, Revision | None]]  # Each with the revision whose settings it keeps.
    today: RatingMethod
    contexts: Mapping[RatingMethod, Context]
    watermark_ms: int  # Periods that end by then are closed.
    intervals: bool  # Whether the result lists them.

    def rate(self, store: Store) -> ChunkResult:
        rated = ChunkResult()
        for window, stored in self.windows:
            method = stored.method if stored else self.today
            tally = self._tally(store, window, method, rated)
            period = unstored(judge(tally, *self.meter, window, method, window.end_ms <= self.watermark_ms))
            rated.result.periods.append(_as_stored(period, stored.period, rated.result) if stored else period)
            rated.result.settings[period.settings] = method
        return rated

    def _tally(self, store: Store, window: PeriodWindow, method: RatingMethod, rated: ChunkResult) -> Tally:
        rows = store.summaries(self.meter, window.start_ms, window.end_ms)
        if not rows:
            return Tally()
        summaries = unpack(rows)
        rated.result.readings.accepted += int(summaries.totals.sums[:, Sum.READINGS].sum())
        tallied = add_to_tally(Tally(), summaries, window, method, self.contexts[method])
        rated.long_term = rated.long_term.with_period(tallied, self.today)
        rated.profile.add(summaries, tallied.rows, window, self.today.calendar)
        if tallied.intervals and self.intervals:
            rated.result.intervals += interval_results(tallied.intervals, [self.meter], window, method)
        return tallied.tally


# Rates chunks, and gives their results in the same order.
ChunkMapper = Callable[[Store, Sequence[Chunk]], list[ChunkResult]]


def in_this_process(store: Store, chunks: Sequence[Chunk]) -> list[ChunkResult]:
    return [chunk.rate(store) for chunk in chunks]


def _as_stored(period: PeriodResult, was: PeriodResult, result: Result) -> PeriodResult:
    """The period takes the stored one's revision only if the measurements still give that result."""
    if (period.verdict, period.rating, period.upper) == (was.verdict, was.rating, was.upper):
        return msgspec.structs.replace(period, revision=was.revision, version=was.version)
    result.warnings.append(
        Text(
            "{site}/{meter}: the {kind} of {date} was stored as {was} (rating {was_rating}) by version "
            "{version}, and now rates as {verdict} (rating {rating}); `sonowatch rerate` stores that"
        ).bind(
            site=period.site,
            meter=period.meter,
            kind=PERIOD_NAMES[period.period].bind(),
            date=period.date,
            was=VERDICT_NAMES[was.verdict].bind(),
            was_rating=was.rating,
            version=was.version,
            verdict=VERDICT_NAMES[period.verdict].bind(),
            rating=period.rating,
        )
    )
    return period
