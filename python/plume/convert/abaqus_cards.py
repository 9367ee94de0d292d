"""Splits an Abaqus input file into cards: a keyword, its options and its lines of data."""
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError

# The keywords that make the mesh, each with the options that are honoured or do not bear on it.
OPTIONS = {
    "NODE": ("NSET", "SYSTEM", "INPUT"), "ELEMENT": ("TYPE", "ELSET", "INPUT"), "SYSTEM": (),
    "NSET": ("NSET", "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "ELSET": ("ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "ELCOPY": ("OLDSET", "NEWSET", "ELEMENTSHIFT", "SHIFTNODES"), "INSTANCE": ("NAME", "PART")}
# These keywords make, move or join nodes and elements in ways that are not honoured.
REFUSED = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "IMPORT", "IMPERFECTION", "ADJUST", "TIE",
           "SYMMETRICMODELGENERATION", "PARAMETERSHAPEVARIATION")
MOST_NESTED_FILES = 20


@dataclass
class Card:
    """Abaqus ignores letter case and spaces in a keyword and in the names of its options."""
    title: str
    options: dict[str, str]
    lines: list[str] = field(default_factory=list)

    @property
    def keyword(self) -> str:
        return self.title.replace(" ", "")

    def __getitem__(self, option: str) -> str:
        if option not in self.options:
            raise InputError(f"*{self.title} lacks the option {option}")
        return self.options[option]

    def numbers(self, line: str) -> list[float]:
        """An empty field is 0, and an exponent may have Fortran's D."""
        try:
            return [float(word.strip().upper().replace("D", "E") or 0)
                    for word in line.rstrip(", ").split(",")]
        except ValueError:
            raise InputError(f'the line "{line}" of *{self.title} must have only numbers') from None

    def row(self, index: int, length: int) -> list[float]:
        """The numbers of a line, with 0 for those that it lacks."""
        given = self.numbers(self.lines[index]) if index < len(self.lines) else []
        return [*given, *[0.] * length][:length]


def words_of(line: str) -> list[str]:
    return [word.strip().replace('"', "") for word in line.split(",") if word.strip()]


def lines_of(path: Path, depth: int = 0) -> Iterator[str]:
    if depth > MOST_NESTED_FILES:
        raise InputError("its files include each other")
    data = path.read_bytes()
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    # A keyword's line that ends in a comma goes on with the options on the next.
    text = re.sub(r"(?m)^[ \t]*\*[^*\n](?:.*,\s*\n(?=[^*\n]*=))+",
                  lambda lines: lines[0].replace("\n", ""), "\n".join(text.splitlines()))
    for line in map(str.strip, text.splitlines()):
        if include := re.fullmatch(r'(?i)\*include\s*,\s*input\s*=\s*"?(.*?)"?', line):
            yield from lines_of(path.parent / include[1], depth + 1)
        elif line and not line.startswith("**"):
            yield line


def card_of(line: str, folder: Path) -> Card:
    title, *options = words_of(line[1:].replace("\t", " "))
    card = Card(title.upper(), {})
    if card.keyword in REFUSED:
        raise InputError(f"*{card.title} changes the mesh, and cannot be converted. Save a flat input "
                         "file, which lists each node and element and has no ties")
    for option in options:
        name, _, value = option.partition("=")
        name = name.replace(" ", "").upper()
        # The name of an option may be cut short.
        known = [whole for whole in OPTIONS.get(card.keyword, [name]) if whole.startswith(name)]
        if len(known) != 1:
            raise InputError(f"the option {name} of *{card.title} cannot be converted")
        card.options[known[0]] = value.strip()
    if card.keyword in OPTIONS and "INPUT" in card.options:
        card.lines += lines_of(folder / card["INPUT"])
    return card


def cards_of(path: Path) -> list[Card]:
    cards: list[Card] = []
    for line in lines_of(path):
        if line.startswith("*"):
            cards.append(card_of(line, path.parent))
        elif cards:
            cards[-1].lines.append(line)
    return cards
