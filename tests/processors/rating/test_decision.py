"""Which findings a verdict has, with which values, and which comes first."""

import pytest

from processors.rating.reasons import is_remark
from tests.support.readings import NIGHT, message
from tests.support.tallies import fives, found, judged

LAEQ_ONLY = {"night": {"laeq": 45}}
LAMAX_ONLY = {"night": {"lamax": 60}}
OCTAVES_ONLY = {"night": {"octaves": [60, 50, 40, 40, 40, 40, 40, 40, 40]}}


def reasons(*messages, **settings):
    """The verdict, and the findings that are no remarks."""
    period = judged(*messages, **settings)
    return period.verdict, [(each.code, each.values) for each in period.findings if not is_remark(each)]


def laeq(value, **more):
    return {"band": None, "value": value, "limit": 45, **more}


def lamax(value, **more):
    return {"value": value, "limit": 60, **more}


HALF = ("low_coverage", {"percent": 50, "needed": 75})
UNMEASURED = {"silent": ["unmeasured"]}


@pytest.mark.parametrize(
    ("levels", "verdict", "findings"),
    [
        ([43.6] * 96, "compliant", [("within", laeq(45))]),
        ([45] * 96, "exceeded", [("over", laeq(46.4)), ("over_by_uncertainty", laeq(45))]),
        ([44.44] * 96, "exceeded", [("over", laeq(45.84)), ("over_by_uncertainty", laeq(44.44))]),
        ([45.01] * 96, "exceeded", [("over", laeq(46.41))]),
        # Half a night of silence takes off 3.01 dB.
        ([40] * 48, "undetermined", [HALF, ("within", laeq(41.4))]),
        ([43.61] * 48, "undetermined", [HALF, ("over_unproven", laeq(45.01, **UNMEASURED))]),
        *(
            (
                [level] * 48,
                "exceeded",
                [
                    ("over", laeq(round(level + 1.4, 2))),
                    ("over_in_silence", laeq(round(level - 1.61, 2), **UNMEASURED)),
                    *([("silence_by_uncertainty", laeq(certain))] if certain else []),
                    HALF,
                ],
            )
            for level, certain in [(47.25, 44.24), (48.01, 45), (48.02, None)]
        ),
    ],
)
def test_the_findings_on_laeq(levels, verdict, findings):
    assert reasons(fives(levels), limits=LAEQ_ONLY) == (verdict, findings)


def test_a_figure_without_the_meter_s_stated_error_has_two_decimals_too():
    night = judged(fives([47.5] * 48), instrument_error_db=0.7)
    assert found(night)["silence_by_uncertainty"]["value"] == 44.49


def test_under_three_intervals_a_level_is_given_bare_and_never_as_within_its_limit():
    few = [("low_coverage", {"percent": 2, "needed": 75}), ("few_intervals", {"count": 2})]
    assert reasons(fives([40] * 2), limits=LAEQ_ONLY) == ("undetermined", few)
    assert reasons(fives([62] * 2), limits=LAEQ_ONLY) == (
        "exceeded",
        [("over_bare", laeq(62)), ("over_in_silence", laeq(45.19, **UNMEASURED)), *few],
    )


@pytest.mark.parametrize("settings", [{}, {"background": {"night": 22}}], ids=["plain", "with total noise"])
def test_it_says_when_only_the_unmeasured_time_carries_a_level_over(settings):
    # The mean is 43.6 dB, which 2 u_B takes just to the limit.
    levels = [46.6095] * 36 + [10] * 36
    verdict, [(code, values)] = reasons(fives(levels), limits=LAEQ_ONLY, **settings)
    assert (verdict, code, list(values)) == ("undetermined", "over_by_sampling", ["band", "value", "limit"])


def test_silence_is_mentioned_only_where_it_lowers_the_level():
    # The one interval of total noise has next to no energy, and in the other night u_A is the difference.
    assert reasons(fives([60] * 95 + [11]), limits=LAEQ_ONLY, background={"night": 10}) == (
        "exceeded",
        [("over", laeq(61.35))],
    )
    assert [code for code, _ in reasons(fives([60, 40] * 40), limits=LAEQ_ONLY)[1]] == ["over"]


@pytest.mark.parametrize(
    ("readings", "settings", "findings"),
    [
        (fives([40] * 96, lasmax=58.6), {}, [("maximum_compliant", lamax(60, time=NIGHT))]),
        *(
            (
                fives([40] * 96, lasmax=level),
                {},
                [("maximum_exceeded", lamax(compared, time=NIGHT)), ("maximum_by_uncertainty", lamax(level))],
            )
            for level, compared in [(58.61, 60.01), (60, 61.4)]
        ),
        (fives([40] * 96, lasmax=60.01), {}, [("maximum_exceeded", lamax(61.41, time=NIGHT))]),
        (fives([33] * 96, lasmax=None), {}, [("maximum_bounded", lamax(59.17))]),  # 10 lg 300 is 24.77.
        (fives([34] * 96, lasmax=None), {}, [("maximum_unmeasured", lamax(60.17))]),
        (fives([20] * 96, lasmax=[50] + [None] * 95), {}, [("maximum_compliant", lamax(51.4, time=NIGHT))]),
        (
            fives([59] * 96, lasmax=None),
            {"background": {"night": 58}},
            [("maximum_total_noise", lamax(60.4, time=NIGHT))],
        ),
        (
            message(NIGHT, [40] * 49, 600, -300, lasmax=[70] + [43] * 48),
            {},
            [("maximum_undetermined", lamax(71.4, time=NIGHT))],
        ),
    ],
)
def test_the_findings_on_the_maximum(readings, settings, findings):
    assert reasons(readings, limits=LAMAX_ONLY, **settings)[1] == findings


def test_a_finding_on_la1_says_so():
    night = judged(message(NIGHT, [70] * 9), maximum="la1")
    assert found(night)["maximum_exceeded"] == lamax(71.4, time=NIGHT, source="la1")


def steady(octaves, count=96, **fields):
    return fives([40] * count, octaves=octaves, **{"lasmin": 39, **fields})


def test_octaves_within_their_limits_share_one_finding():
    assert reasons(steady([58, 48, 38]), limits=OCTAVES_ONLY) == ("compliant", [("octaves_within", {})])


def test_of_the_octaves_with_one_verdict_the_one_furthest_over_speaks_for_all():
    assert reasons(steady([62, 55, 30, 43]), limits=OCTAVES_ONLY) == (
        "exceeded",
        [("over", {"band": 63, "value": 56.4, "limit": 50, "bands": [31.5, 63, 250]})],
    )


def test_an_octave_s_limit_may_be_0_db():
    limits = {"night": {"octaves": [10, 0] + [40] * 7}}
    assert reasons(steady([14.5, 5]), limits=limits)[1] == [
        ("over", {"band": 63, "value": 6.4, "limit": 0, "bands": [31.5, 63]})
    ]


def test_it_says_when_only_the_uncertainty_carries_an_octave_over():
    night = judged(steady([59.5]), limits=OCTAVES_ONLY)
    assert found(night)["over_by_uncertainty"] == {"band": 31.5, "value": 59.5, "limit": 60}


def test_the_octave_that_speaks_is_the_one_that_is_proven_furthest_over():
    # At 31.5 Hz it is 5 dB over, but half of its time is total noise; at 63 Hz it is 4 dB over.
    octaves = [[66.2, 54], [63.3, 54]] * 48
    background = {"night": 20, "night_octaves": [60.4] + [10] * 8, "correction": "energy"}
    _, [(_, values), *_] = reasons(steady(octaves), limits=OCTAVES_ONLY, background=background)
    assert (values["band"], values["bands"]) == (63, [31.5, 63])


def test_octaves_that_are_not_proven_follow_those_that_are():
    background = {"night": 20, "night_octaves": [10, 54, 44] + [10] * 6}
    unproven = {"band": 125, "value": 47.4, "limit": 40, "bands": [63, 125], "silent": ["total_noise"]}
    assert reasons(steady([65, 55, 46]), limits=OCTAVES_ONLY, background=background) == (
        "exceeded",
        [("over", {"band": 31.5, "value": 66.4, "limit": 60}), ("over_unproven", unproven)],
    )


@pytest.mark.parametrize(
    ("count", "more", "silent"),
    [
        (96, {}, ["unsteady"]),
        (48, {}, ["unmeasured"]),
        (96, {"noise_floor_db": 38}, ["noise_floor", "unsteady"]),
    ],
)
def test_an_octave_of_two_steady_intervals_has_the_rest_of_the_night_as_silence(count, more, silent):
    readings = steady([65], count, lasmin=[39] * 2 + [30] * (count - 2))
    assert found(judged(readings, limits=OCTAVES_ONLY, **more))["over_unproven"]["silent"] == silent


def test_laeq_has_no_unsteady_time():
    night = judged(fives([47] * 96), interval_minutes=480, background={"night": 46})
    assert (night.intervals, found(night)["over_unproven"]["silent"]) == (2, ["total_noise"])


@pytest.mark.parametrize(
    ("level", "lasmax", "count", "first"),
    [
        (50, 70, 96, "over"),
        (44, 70, 96, "maximum_exceeded"),
        (47, 70, 48, "maximum_exceeded"),
        (44, 59, 96, "over"),
        (40, 59, 96, "maximum_exceeded"),
        (44, 50, 48, "low_coverage"),
        (40, 50, 96, "within"),
    ],
)
def test_the_worst_finding_leads_and_first_an_exceedance_that_needs_no_uncertainty(
    level, lasmax, count, first
):
    assert judged(fives([level] * count, lasmax=lasmax)).findings[0].code == first


def test_an_octave_that_needs_no_uncertainty_leads_a_maximum_that_does():
    night = judged(steady([95], lasmax=59, lasmin=55))
    assert [each.code for each in night.findings][:2] == ["over", "maximum_exceeded"]


def test_limits_that_nothing_can_be_compared_with_are_the_first_reason():
    assert reasons(fives([40] * 48), limits=OCTAVES_ONLY) == ("undetermined", [("no_limits", {}), HALF])
    assert reasons(steady([50]), limits=LAEQ_ONLY) == ("compliant", [("within", laeq(41.4))])


def test_remarks_count_the_intervals_of_each_kind():
    spectra = [[30, 50, 30]] * 4 + [[30, 30, 30]] * 6
    readings = fives([36, 39] + [50] * 8, laimax=[60] * 3 + [54] * 7, third_octaves=spectra)
    readings["first_band_hz"] = 800
    remarks = found(judged(readings, background={"night": 37}, noise_floor_db=35))
    assert [remarks[code] for code in ("noise_floor", "total_noise", "impulsive", "tonal")] == [
        {"count": 1, "of": 10},
        {"count": 2, "of": 10},
        {"count": 3, "of": 10},
        {"count": 4, "of": 10, "tones": [1000]},
    ]


def test_remarks_say_where_the_site_departs_from_its_limits():
    remarks = found(judged(fives([40]), maximum="none", limit_offset_db=-5, limit_offset_reason="a resort"))
    assert (remarks["maximum_not_judged"], remarks["limit_offset"]) == ({}, {"offset": -5, "why": "a resort"})
    assert not {"maximum_not_judged", "limit_offset", "tonal", "impulsive"} & set(found(judged(fives([40]))))
