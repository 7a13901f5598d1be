"""Reserve products and their auctions, as publishers and people spell them."""

import re
from dataclasses import dataclass

from hpcrun.tables.words import folded, spaced

_FAMILIES = {"fcr_n": r"fcrn", "fcr_d": r"fcrd(?!own|om|k)", "afrr": r"afrr", "mfrr": r"mfrr"}
_DIRECTIONS = {"up": r"up(?!dat|load|per)|opp|op\b", "down": r"down|ned|dn\b"}
_MEASURES = {"price": r"pri(?:ce|s)(?!area|omr|zone|unit|type)", "volume": r"vol[uy]me?(?!e?unit)|procured|purchased"}
# Words that a direction may be glued to, in a heading that is all in one case.
_GLUE = re.compile("|".join([*_FAMILIES.values(), *_MEASURES.values(), "cm|capacity|market|marginal"]))
_AUCTIONS = {1: r"(d1)?(early|tidig)|d2|1|first|forsta", 2: r"(d1)?(late|sen)|d1|2|second|andra"}
_NUMBERED_AUCTION = re.compile(r"au[ck]tion([12])(?!\d)|d1(early|late)")


@dataclass(frozen=True)
class ProductWords:
    """What a text says of a reserve. Each part is None where it says nothing."""

    family: str | None = None
    direction: str | None = None
    auction: int | None = None

    @property
    def product(self) -> str | None:
        """FCR-D was upward only until 2022, and is still written so."""
        if self.family in (None, "fcr_n"):
            return self.family
        if self.direction is None:
            return "fcr_d_up" if self.family == "fcr_d" else None
        return f"{self.family}_{self.direction}"

    def completed_by(self, other: "ProductWords") -> "ProductWords":
        return ProductWords(
            family=self.family or other.family,
            direction=self.direction or other.direction,
            auction=self.auction or other.auction,
        )


def product_words(text: str) -> ProductWords:
    """`FCR-D upp`, `FCR_D_UpPriceEUR` and `fcr_d_up` say the same."""
    key = folded(text)
    words = " ".join([_GLUE.sub(" ", key), *re.findall(r"[a-z]+", spaced(text).lower())])
    auction = _NUMBERED_AUCTION.search(key)
    return ProductWords(
        family=_only([family for family, pattern in _FAMILIES.items() if re.search(pattern, key)]),
        direction=_only([name for name, pattern in _DIRECTIONS.items() if re.search(rf"\b({pattern})", words)]),
        auction=auction_named(auction[1] or auction[2]) if auction else None,
    )


def measure_named(text: str) -> str | None:
    """`price` or `volume`. A `volume weighted price` is a price."""
    return next((measure for measure, pattern in _MEASURES.items() if re.search(pattern, folded(text))), None)


def auction_named(text: str) -> int | None:
    """The number of a label in a column of auctions: `D-1 early`, the former `D-2`, and `Auktion 1` are all 1."""
    key = re.sub(r"fcr|au[ck]tion(en)?|round", "", folded(text))
    return next((number for number, pattern in _AUCTIONS.items() if re.fullmatch(pattern, key)), None)


def _only(found: list[str]) -> str | None:
    return found[0] if len(found) == 1 else None
