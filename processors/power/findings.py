"""What a test's report must say beside its numbers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum

from processors.language import Language, Text, number_list
from processors.power.editions import Edition


class FindingKind(StrEnum):
    DEVIATION = "deviation"  # A requirement is not met, so the test does not conform.
    UNCHECKED = "unchecked"  # The test file does not say enough to check a requirement.
    NOTE = "note"


_SEE = Text("; see {clause}.")

Value = float | Sequence[float]


@dataclass(frozen=True)
class Rule:
    """A requirement or a remark, with its wording. Call it with the fields of `text` to get a finding."""

    code: str  # As in the JSON's `finding_codes`.
    kind: FindingKind
    clause: str  # A clause is empty where that edition has none.
    clause_1999: str
    text: Text

    def __call__(self, **values: Value) -> "PowerFinding":
        return PowerFinding(self, values)


@dataclass(frozen=True)
class PowerFinding:
    """A rule that applies to one test, with the numbers for its text."""

    rule: Rule
    values: dict[str, Value]

    def message(self, edition: Edition, language: Language) -> str:
        values = {name: _written(value, language) for name, value in self.values.items()}
        clause = self.rule.clause_1999 if edition.is_1999 else self.rule.clause
        return self.rule.text(language, **values) + (_SEE(language, clause=clause) if clause else ".")


def messages(
    findings: Iterable[PowerFinding], kind: FindingKind, edition: Edition, language: Language
) -> list[str]:
    return [finding.message(edition, language) for finding in findings if finding.rule.kind == kind]


def _written(value: Value, language: Language) -> str:
    return number_list(value if isinstance(value, Sequence) else [value], language)
