"""Which encoding a text with no byte-order mark is in, though it may have only one word outside ASCII.

General detectors need sentences. Here each code page's reading costs roughly the negative logarithm of its
probability, and the cheapest wins.
"""

import codecs
import re

_CODE_PAGE_COSTS = {"cp1252": 0, "cp1251": 1.5, "cp866": 3.5, "koi8-r": 5.5}
_CHARACTER_COSTS = {
    character: cost
    for cost, characters in {
        2: "оаеé°№\N{NO-BREAK SPACE}",
        2.5: "интср–",
        3: "влкäöüèàçñáíóåøß",
        3.5: "мдпу’µ",
        4: "яыьгзбчâêîôúãæ²³±«»“”„—…ºª€×│─",
        4.5: "йхжшцëïûùõòìœ·•§£©®™½¼¾‘´¿¡‰",
        5.5: "юфэщёіðþýšž",
        7: "ъїєÿ",
    }.items()
    for character in characters
}
_OTHER_CHARACTER_COST = 12
_CYRILLIC, _ACCENTED = "[Ѐ-ӿ]", "[À-ÖØ-öø-ÿ]"
_VOWEL, _CONSONANT = "[аеёиоуыэюя]", "[бвгджзклмнпрстфхцчшщ]"
_COMMON_PAIRS = (
    "ст но то на ен ов ни ра во ко ро по ре ос пр ер ол ан ор ли ет та ал не го ка ть от ом ла ва ел ло ле "
    "те ны ес од де ит ин ри ат он ль ак ме да ве ти ог ем ск ил ой ия ие ый ая ам ар ма мо до ди за об ок ад"
)
_SPELLING_COSTS = {
    re.compile(pattern): cost
    for pattern, cost in {
        # Windows-1251 and KOI8-R swap the cases.
        r"(?!дБ[АС]?\b|кГц)[а-яёà-öø-ÿ][А-ЯЁÀ-ÖØ-Þ]|[a-z][À-ÖØ-Þ]|[А-Я]{2}[а-я]": 6,
        "[А-Я](?=[А-Я])": 0.7,
        f"(?i)(?={_COMMON_PAIRS.replace(' ', '|')})": -1,
        f"[A-Za-z](?={_CYRILLIC})|{_CYRILLIC}(?=[A-Za-z])": 5,
        f"[a-z]{{2}}{_CYRILLIC}|{_CYRILLIC}[a-z]{{2}}|[a-z]{_CYRILLIC}[a-z]": 4,
        f"(?i)(?!ää|öö|çã|çõ|öß|üß|éé){_ACCENTED}(?={_ACCENTED})": 3,
        # An accented letter has plain ones beside it, unless it is a word itself, as in "à 2 m".
        rf"(?<![A-Za-z])(?!\b[àáåéèíóøöÅÈÍÖØ]\b|[ÀÁÉ] [a-z0]|Ø0){_ACCENTED}(?![A-Za-z])": 4,
        r"\b[àÀ] [a-z0]": -2,
        # Signs stand beside words and numbers, not alone or inside them.
        r"(?<![A-Za-z0À-ÿ.])[’®™ª]|[‘¡¿](?![ A-Za-zÀ-ÿ])|(?<![ -~À-ÿА-я])\xa0|0\xa0(?![!-\uffff])": 4,
        rf"{_CYRILLIC}[^\w№\0-\x7f]+(?={_CYRILLIC})|[^\w«\0-\x7f](?=[^\w»\0-\x7f])": 3,
        # What is hard to say in Russian.
        f"(?i){_VOWEL}(?={_VOWEL})|{_CONSONANT}(?={_CONSONANT}{{2}})": 1.5,
        rf"(?i)(?<!{_CONSONANT})[ьъы]|{_CONSONANT}[йэ]|\bй|[гкхжчшщц][юя]|[жчшщ]ы|[ьй][аиуы]": 4,
        rf"(?i)\b{_CONSONANT}{{3,}}\b": 2,
    }.items()
}
# The words of the trade, many of which are abbreviations that no rule of spelling favours.
_HEADER_WORD = re.compile(
    r"(?i)дата|время|экв|уров|начал|макс|длител|(?<![а-я])(?:шум|(?:к?гц|дб[ас]?|р?т(?=[. ]*0)"
    r"|янв|фев|мар|апр|ма[йя]|ию[нл]|авг|сен|окт|ноя|дек|ср|пду|фон)(?![а-я]))"
)
_HEADER_WORD_GAIN = 8
_PHRASE = re.compile(rb"(?:[A-Za-z0-9 .]{0,2}[\x80-\xff]){1,200}[A-Za-z0-9 .]{0,2}")
_MAX_SAMPLE_BYTES = 8192

_USUAL_IN_UTF8 = re.compile("[\x80-\u045f\u2000-\u27ff\ufeff]")
# What "Т№" in Windows-1251 and words such as "сад" in CP866 spell, since they happen to be valid UTF-8.
_ACCIDENTAL_UTF8 = re.compile(
    r"[\u04b9\u1800-\u1bff\u2820-\u2aff\u2b60-\u2bff\u3800-\u4bff\U00020000-\U0002ffff]"
)


def is_utf8(head: bytes) -> bool:
    """Damage further down does not make a file with a UTF-8 header something else."""
    if head.isascii():
        return True
    text = codecs.getincrementaldecoder("utf-8")(errors="replace").decode(head)
    damaged, usual = text.count("\ufffd"), len(_USUAL_IN_UTF8.findall(text))
    other = len(text) - len(text.encode("ascii", errors="ignore")) - damaged - usual
    if not usual and other == len(_ACCIDENTAL_UTF8.findall(text)):
        return False
    return damaged <= usual + other / 4


def likeliest_code_page(head: bytes) -> str:
    # A name is no more evidence for being repeated or numbered, nor a ruled line for being long.
    phrases = dict.fromkeys(_PHRASE.findall(head.translate(bytes.maketrans(b"123456789", b"0" * 9))))
    sample = re.sub(rb"(.)\1{2,}", rb"\1", b"\n".join(phrases))[:_MAX_SAMPLE_BYTES]
    costs = {
        page: cost + _cost(sample.decode(page, errors="replace")) for page, cost in _CODE_PAGE_COSTS.items()
    }
    return min(costs, key=costs.__getitem__)


def _cost(text: str) -> float:
    characters = sum(_CHARACTER_COSTS.get(c.lower(), _OTHER_CHARACTER_COST) for c in text if not c.isascii())
    spelling = sum(cost * len(pattern.findall(text)) for pattern, cost in _SPELLING_COSTS.items())
    # One such word can be chance, and several cannot.
    return characters + spelling - _HEADER_WORD_GAIN * len(set(_HEADER_WORD.findall(text.lower()))) ** 2
