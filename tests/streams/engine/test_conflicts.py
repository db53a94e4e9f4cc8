"""Readings that come twice with different levels."""

import numpy as np
import pytest

from connectors.sqlite import SqliteStore
from streams.storage.tables import REVISIONS
from tests.support.alerts import MINUTE
from tests.support.mending import MendedSite
from tests.support.readings import NIGHT, batch, codes, message, minutes, ms

ONE_AM = "2026-03-03T01:00:00+03:00"


def sent(site, *messages):
    receipt = site.send(*messages).receipt(batch(*messages))
    return receipt.accepted, receipt.duplicate, receipt.conflicting


@pytest.fixture(params=["with its trace", "after its trace has expired"])
def site(request):
    """A closed night at 36 dB."""
    site = MendedSite(store=SqliteStore(None, keep_readings_days=0.01))
    site.send(minutes([36] * 480))
    site.silence(3)
    if "expired" in request.param:
        site.store.prune(site.now_ms)
    return site


def test_a_clock_that_steps_back_leaves_the_night_open_to_doubt(site):
    receipt = site.send(loud := minutes([75] * 20, ONE_AM)).receipt(batch(loud))
    assert (receipt.duplicate, receipt.conflicting) == (20, 20)
    assert "check the meter's clock" in receipt.warnings[0]
    (night,) = site.periods()
    assert (night.laeq, night.verdict, codes(night)[0]) == (36, "undetermined", "conflict")
    (alert,) = site.sent("conflict")
    assert "would make it “exceeded”" in alert.message
    assert site.review().readings.conflicting == 20

    site.restart()
    assert not site.send(loud).writes
    assert sent(site, minutes([36] * 480)) == (0, 480, 0)


@pytest.mark.parametrize(
    ("remedy", "verdict"), [("exclude", "compliant"), (36, "compliant"), (75, "exceeded")]
)
def test_a_person_settles_it_and_a_withdrawal_opens_it_again(site, remedy, verdict):
    site.send(loud := minutes([75] * 20, ONE_AM))
    if remedy == "exclude":
        step = site.annotate("exclusion", "2026-03-03T01:00", "2026-03-03T01:20")
    else:
        step = site.replace(minutes([remedy] * 20, ONE_AM))
    site.send(loud, minutes([36] * 480))  # A replay of both versions.
    assert (site.verdicts(), site.open_kinds()) == ([verdict], set())
    assert [alert.state for alert in site.sent("conflict")] == ["firing", "resolved"]
    site.withdraw(step)
    assert (site.verdicts(), site.open_kinds()) == (["undetermined"], {"conflict"})


def test_a_third_version_that_is_louder_still_counts(site):
    for level in (37, 75, 38):
        site.send(minutes([level] * 20, ONE_AM))
    assert site.verdicts() == ["undetermined"]


def test_a_quieter_version_does_not_undo_an_exceedance():
    site = MendedSite()
    site.send(minutes([50] * 480))
    assert sent(site, minutes([30] * 480)) == (0, 480, 480)
    (night,) = site.periods()
    assert (night.verdict, "conflict_harmless" in codes(night), site.sent("conflict")) == (
        "exceeded",
        True,
        [],
    )


@pytest.mark.parametrize("expired", [False, True])
def test_a_repeated_second_stays_quiet(expired):
    site = MendedSite(store=SqliteStore(None, keep_readings_days=0.01))
    site.send(message(NIGHT, [36, 36.1] * 14_400))
    if expired:
        site.store.prune(site.now_ms)
    assert [sent(site, message(ONE_AM, level)) for level in (36.5, 37)] == [(0, 1, 0), (0, 1, 1)]
    assert (site.silence(3).verdicts(), site.sent(), len(site.store.records(REVISIONS))) == (
        ["compliant"],
        [],
        1,
    )


def test_a_step_back_by_part_of_a_reading_is_found_too(site):
    assert sent(site, minutes([75] * 20, ms(ONE_AM) + 17_300)) == (0, 20, 20)
    assert site.verdicts() == ["undetermined"]


@pytest.mark.parametrize("seed", range(3))
def test_other_views_of_the_same_sound_are_no_conflict(seed):
    random = np.random.default_rng(seed)
    energy = 10 ** (random.uniform(30, 70, 3600) / 10)

    def view(seconds, first=0):
        count = (3600 - first) // seconds
        means = energy[first : first + count * seconds].reshape(count, seconds).mean(axis=1)
        return message(NIGHT, (10 * np.log10(means)).round(1).tolist(), seconds, after_s=first)

    views = [view(1), view(10, 3), view(60), view(145, 7), view(900)]
    site = MendedSite()
    for index in [*random.permutation(len(views)), *random.permutation(len(views))]:
        assert sent(site, views[index])[2] == 0


def test_a_live_conflict_is_found_when_its_interval_closes_and_names_the_cause_of_the_silence():
    site = MendedSite(start=NIGHT)
    for count in (420, 3):
        site.now_ms += count * MINUTE
        site.send(minutes([36] * count, site.now_ms - count * MINUTE))
    for minute in range(8):
        site.silence(1).send(message(ms(NIGHT) + (415 + minute) * MINUTE, 75, 60, lasmax=78))
    assert [alert.kind for alert in site.sent()] == ["conflict", "offline"]
    assert "already stored" in site.sent("offline")[0].message
    site.now_ms += 50 * MINUTE
    site.send(minutes([36] * 57, ms(NIGHT) + 423 * MINUTE))
    assert site.verdicts() == ["undetermined"]


def test_a_review_says_which_time_is_in_conflict(site):
    site.send(minutes([75] * 20, ONE_AM), minutes([50] * 2, ms(ONE_AM) + 60 * MINUTE))
    spans = site.review().sites[0].meters[0].conflicts
    assert [(s.start[11:16], s.end[11:16], s.readings, s.stored_laeq, s.laeq) for s in spans] == [
        ("01:00", "01:20", 20, 36, 75),
        ("02:00", "02:02", 2, 36, 50),
    ]
