"""What the headings of a life table say: whose rates they are, which function, and in what unit.

The words are those of the statistical offices and actuarial bodies of Europe, without accents.
"""

import re
from collections.abc import Iterable
from typing import Literal

from annuitas.schemas.wording import plain_words

Quantity = Literal["qx", "mx", "px", "lx"]
OTHER, UNCLEAR = "other", "unclear"
"""A function that gives no death rates, such as e(x); and a rate that may be q(x) or m(x)."""


def _any_of(*lines: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(lines)})\b")


AGE_WORDS = _any_of("x$|ages?|alter(?:sjahr)?|vek|wiek|leeftijd|edad|eta|idade|kor|alder|ηλικια")
YEAR_WORDS = re.compile(
    "(calendar |birth )?(years?|rok|jahr|annee|jaar|ano|anno|time|time period)|year of birth|cohort"
)
SEX_WORDS = re.compile("sex|gender|pohlavie?|geschlecht|sexe|sexo|sesso|geslacht|plec")
BY_BIRTH = _any_of(
    r"[ck]oh?ort\w*|coort\w*|birth years?|years? of birth|born|geburtsjahr\w*|geboortejaar",
    r"generation\w*|generac\w+|generazion\w+|rok (?:narod|naroz|urodz)\w+",
    "(?:annee|ano|anno) d[ei] (?:naissance|nacimiento|nascita)",
)
SEX_NAMES = {
    "male": _any_of(
        "males?|men|man|mannen|manner|maenner|mannlich|hommes?|masculin|muz|muzi|muzov|mezczyzni",
        "hombres|varones|maschi|uomini|homens|ferfi(?:ak)?|ανδρεσ|αρρενεσ",
    ),
    "female": _any_of(
        "females?|women|woman|vrouwen|frauen|weiblich|femmes?|feminin|zena|zeny|zien|kobiety",
        "mujeres|femmine|donne|mulheres|nok|γυναικεσ|θηλεισ",
    ),
}
BOTH_SEXES = _any_of(
    "unisex|both sexes|total|persons|ensemble|insgesamt|zusammen|obe pohlavia|obe pohlavi|spolu",
    "celkem|ogolem|totaal|totale|ambos sexos",
)
LETTERS = {"m": "male", "h": "male", "f": "female", "z": "female", "w": "female", "t": "unisex"}
SYMBOL = re.compile(r"(?<![^\W\d_])n?(?:([A-Za-z])(?:_?[xX](?![^\W\d_])| ?\(\s*x)|([qlp])_?y\b)")
SYMBOLS = {"q": "qx", "Q": "qx", "m": "mx", "p": "px", "l": "lx", "S": "lx"}
QUANTITY_WORDS = {
    "qx": _any_of(
        r"probdeath|probabilit\w+ (?:of|de|di) (?:death|dying|deces|morte|muerte)",
        r"death probabilit\w+|sterftekans\w*",
        r"sterbewahrscheinlichkeit\w*|quotients? de mortalite|pravdepodobnost umrtia?",
        "prawdopodobienstwo zgonu|riesgo de muerte",
    ),
    "mx": _any_of(
        r"deathrate|central (?:\w+ ){0,2}rates?|sterbe(?:rate|ziffer)n?|taux de mortalite",
        r"mi(?:e)?r[ay] umrtnosti|tasa de mortalidad|tass[oi] di mortalita|sterftecijfers?",
    ),
    "px": _any_of(
        r"probsurv|probabilit\w+ (?:of|de) surv\w+|survival probabilit\w+|overlevingskans\w*",
        r"uberlebenswahrscheinlichkeit\w*|pravdepodobnost (?:prezitia?|dozitia?)",
    ),
    OTHER: _any_of(
        r"e ?[pc] ?x|lifexp|pyliv\w*|totpyliv\w*|numberdying|expecta\w+|esperan\w+|lebenserwartung",
        r"dlzka zivota|nadeje doziti|deaths|gestorbene|deces|zomre\w+|zemre\w+",
        "exposures?|force|mu|μx?",
    ),
    "lx": _any_of(
        r"survivors|survivante?s|uberlebende|dozivaju?i?c\w+|dozywajac\w+|sopravviventi|supervivientes",
        "levenden",
    ),
    UNCLEAR: _any_of("(?:death|mortality) rates?"),
}
UNITS = {
    100_000: re.compile(r"\b(?:per|pour|pro|je|na|por|x) 100 ?000\b"),
    10_000: re.compile(r"\b(?:per|pour|pro|je|na|por|x) 10 ?000\b"),
    1000: re.compile(
        r"\b(?:(?:per|pour|pro|je|na|por|x) 1 ?000|1 ?000 [qm] ?x|p(?:er|our|ro) ?mill?e)\b"
    ),
    100: re.compile(r"\b(?:per ?cent|prozent)\b"),
}


def sex_in(texts: Iterable[str], heading: bool = False) -> str | None:
    """The one sex that the texts name. A `heading` may also be a letter, or name both together."""
    words = list(map(plain_words, texts))
    named = [sex for sex, names in SEX_NAMES.items() if any(map(names.search, words))]
    if len(named) == 1:
        return named[0]
    if heading and (named or any(map(BOTH_SEXES.search, words))):
        return "unisex"
    letters = (re.sub("^[qmpl]x ", "", word) for word in words)
    return next((LETTERS[letter] for letter in letters if heading and letter in LETTERS), None)


def quantities_in(texts: Iterable[str]) -> set[str]:
    """The functions that the texts name: by their symbols or, where none has any, in words."""
    texts = list(texts)
    letters = {
        (letter or other).lower() if text.isupper() else letter or other
        for text in texts
        for letter, other in SYMBOL.findall(text)
    }
    if letters:
        return {SYMBOLS.get(letter, OTHER) for letter in letters}
    found = (
        next((name for name, words in QUANTITY_WORDS.items() if words.search(plain)), None)
        for plain in map(plain_words, texts)
    )
    return set(filter(None, found))


def unit_in(texts: Iterable[str]) -> int | None:
    """Per how many lives a rate is given."""
    text = " ".join(texts)
    words = plain_words(
        re.sub(r"\(%\)|\b(in|en|v) %", " percent ", text.replace("‰", " per mille "))
    )
    return next((per for per, pattern in UNITS.items() if pattern.search(words)), None)
