"""The reasons that only a survey gives, or that it words in its own way."""

from processors.language import Language, Text
from processors.rating.reasons import worded
from processors.rating.results import Finding

_REASONS = {
    "maximum_exceeded": Text(
        "The maximum level (LAmax) comes to {value} dB with corrections and margin of error, over the limit "
        "of {limit} dB."
    ),
    "few_intervals": Text(
        "The standard asks for at least 3 measurements at a point (7.15), and this one has {count}."
    ),
    "calibration_drift": Text(
        "The calibration checks differ by {drift} dB, which is over 1 dB, so the measurements are void (5.5)."
    ),
    "miscalibrated": Text(
        "A calibration check is {error} dB from the calibrator's level, which is over 1 dB, so the "
        "measurements are void."
    ),
    "deaf": Text(
        "A measurement of {value} dB is less than a working meter can show, so the measurements are void."
    ),
    "maximum_missing": Text(
        "Noise that is not known to be steady is also judged by its maximum (4.3), and LAmax is missing."
    ),
    "character_missing": Text(
        "Octaves were measured, but their limits hold only for steady noise (4.3), and the table does not "
        "say whether this noise is steady."
    ),
    "total_noise": Text(
        "In {count} of {of} measurements the level was less than 3 dB above the background, so it cannot be "
        "corrected and stands for the total noise, not for the source (7.10)."
    ),
    "noise_floor": Text(
        "In {count} of {of} measurements the level was within 3 dB of the meter's noise floor, so it is an "
        "upper bound: it can show compliance, but no exceedance."
    ),
    "impulsive": Text(
        "The noise was impulsive in {count} of {of} measurements, which adds 5 dB to them (K4)."
    ),
    "tonal": Text(
        "The noise was tonal{tones} in {count} of {of} measurements, which adds 5 dB to them (K4)."
    ),
    "night_from_day": Text(
        "The source works alike round the clock, so the day's measurements stand for the night too (7.14)."
    ),
}


def survey_reason(finding: Finding, language: Language) -> str:
    return worded(finding, language, _REASONS.get(finding.code))
