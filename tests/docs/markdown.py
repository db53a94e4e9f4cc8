"""The commands and links in a Markdown page."""

import re
from dataclasses import dataclass

FENCE = r"^```(?P<language>\w*)\n(?P<block>(?s:.*?))^```$"
INLINE_CODE = r"`(?P<inline>[^`]+)`"
# A program with arguments. That leaves out names (`serve`), flags (`--lang ru`) and settings (`class = 1`).
INLINE_COMMAND = re.compile(r"[\w./][\w./=-]*\s+[^=\s]")
DATA_LANGUAGES = {"csv", "json", "text", "toml"}
ONE_COMMAND = r"(?:.*\\\n)*.+"


@dataclass(frozen=True)
class Command:
    text: str
    shown: str | None = None  # The output, where the page shows it.
    opens_terminal: bool = False

    def matches(self, printed):
        """Whether it printed what the page shows. `...` stands for anything, and spacing does not count."""
        parts = (re.escape(" ".join(part.split())) for part in self.shown.split("..."))
        return bool(re.fullmatch(".*".join(parts), " ".join(printed.split())))


def commands(page):
    """In the page's order: those of `sh` and `console` blocks, and those in inline code, tables included."""
    prose_start = 0
    for code in re.finditer(f"{FENCE}|{INLINE_CODE}", page, re.MULTILINE):
        if code["inline"]:
            if INLINE_COMMAND.match(code["inline"]):
                yield Command(" ".join(code["inline"].split()))
            continue
        opens_terminal = "second terminal" in " ".join(page[prose_start : code.start()].split())
        prose_start = code.end()
        for number, (text, shown) in enumerate(_in_block(code["language"], code["block"])):
            yield Command(text, shown, opens_terminal and number == 0)


def _in_block(language, block):
    if language == "sh":
        return [(text, None) for text in re.findall(ONE_COMMAND, block)]
    if language == "console":
        assert block.startswith("$ "), f"output without a command:\n{block}"
        return re.findall(rf"^\$ ({ONE_COMMAND})\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE)
    assert language in DATA_LANGUAGES, f"a block marked {language!r} would not be checked:\n{block}"
    return []


def links(page):
    prose = re.sub(f"{FENCE}|{INLINE_CODE}", "", page, flags=re.MULTILINE)
    return re.findall(r"\]\(([^)\s]+)[^)]*\)", prose)


def anchors(page):
    """The names that GitHub gives to the headings."""
    names = []
    for heading in re.findall(r"^#+ (.+)", re.sub(FENCE, "", page, flags=re.MULTILINE), re.MULTILINE):
        names.append(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-"))
    return {
        f"{name}-{names[:place].count(name)}" if name in names[:place] else name
        for place, name in enumerate(names)
    }
