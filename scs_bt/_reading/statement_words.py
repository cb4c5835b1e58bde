"""The words in the headings and rows of a broker's statement, in their common languages."""

import re
from typing import Literal, TypeAlias

from scs_bt._base.text import fold

from .exchange_rates import currency_code
from .vocabulary import bare

Amounts: TypeAlias = Literal["shares", "values", "weights"]
# "amount" is a quantity to one broker, and money to another.
Heading: TypeAlias = Amounts | Literal["amount", "currency", "side"]


def _words(text: str) -> tuple[str, ...]:
    return tuple(map(fold, text.split()))


# Each list has its best word first.
_HEADINGS: dict[Heading, tuple[str, ...]] = {
    "shares": _words(
        "quantity qty shares units sharesheld unitsheld quantityheld numberofshares noofshares "
        "numshares sharecount numberofunits totalquantity totalshares currentquantity netqty "
        "openquantity position pos holding holdings held stück stk stückzahl stücknominal "
        "stücknom stknominale anzahl bestand menge anteile nominal nominale quantité qté nombre "
        "cantidad títulos participaciones quantità quantidade aantal antal antall ilość "
        "количество 数量 保有数量 保有株数 持仓数量 股数 보유수량 수량"
    ),
    "values": _words(
        "marketvalue mktvalue mktval marketval mv currentvalue positionvalue value totalvalue "
        "holdingvalue curval presentvalue valuation worth localvalue kurswert marktwert wert "
        "aktuellerwert gesamtwert valorisation valeur valor valordemercado controvalore valore "
        "waarde marknadsvärde värde wartość стоимость 評価額 時価評価額 市值 평가금액"
    ),
    "weights": _words(
        "weight weights weighting currentweight portfolioweight weightpct allocation ofaccount "
        "ofacct ofportfolio ofassets ofnetassets oftotal percentofaccount percentofportfolio "
        "percentofnav percent percentage pct gewicht gewichtung anteil depotanteil poids peso "
        "weging vikt waga доля 比率 权重 비중"
    ),
    "amount": _words("amount balance size betrag montant importe importo bedrag saldo"),
    "currency": _words("currency ccy curr currencyprimary währung devise divisa moneda valuta"),
    "side": _words("side longshort direction action buysell type transactiontype positiontype"),
}
_TOTAL = _words(
    "total totals subtotal sum summe gesamt gesamtsumme gesamtwert zwischensumme depotwert totale "
    "totaal totalt summa razem итого 合計 合计 합계"
)
_CASH = _words(
    "cash money bargeld barbestand barmittel guthaben kontostand verrechnungskonto liquidität "
    "kasse liquidités espèces efectivo liquidez liquidità contanti contant kas kassa likvida "
    "gotówka 現金 现金 預り金 예수금"
)
_FILLERS = _words(
    "grand sub account accounts portfolio net value assets balance balances and in of at held "
    "investments investment equivalents equivalent available free settled uninvested core sweep "
    "market fund ftx bank position positions général medel"
)
# A row that has only one of these for a name is money. Any three letters could be a ticker.
_CURRENCIES = re.compile(
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|HKD|SGD|CNY|CNH|INR|KRW|TWD|BRL|MXN|"
    "ZAR|ILS|TRY|GBX|GBp"
)
_CASH_AND_THE_REST = re.compile(
    r"(?i)\bcash (?:and|&|\+) (?:investments|assets|positions)|"
    r"(?:investments|assets|positions) (?:and|&|\+) cash\b"
)
_PART_OF_CASH = re.compile(r"(?i)\b(?:available|free|settled)\b")
_SIGNS = {"€": "EUR", "£": "GBP", "$": "$"}


def heading_kind(cell: str) -> tuple[Heading, int] | None:
    """What a column of this heading holds, and the heading's rank among those that say so."""
    if cell.strip() == "%":
        return "weights", len(_HEADINGS["weights"])
    plain = re.sub(rf"(?i)[ _](?:in[ _])?(?:{_CURRENCIES.pattern}|[€£$%])$", "", cell)
    word = bare(plain)
    for kind, words in _HEADINGS.items():
        if word in words:
            # "Holding (%)" and "Position (EUR)" are not quantities.
            if kind != "weights" and "%" in cell:
                return "weights", len(_HEADINGS["weights"])
            if kind in ("shares", "amount") and currency_in(cell):
                return "values", len(_HEADINGS["values"])
            return kind, words.index(word)
    return None


def currency_in(text: str) -> str | None:
    """The code that ``text`` names or has the sign of; "$" for some dollar."""
    if codes := [word for word in re.findall("[A-Za-z]+", text) if _CURRENCIES.fullmatch(word)]:
        return currency_code(codes[0])
    return next((code for sign, code in _SIGNS.items() if sign in text), None)


def says_cash(label: str) -> bool:
    """True of "Cash & cash equivalents" and "EUR", but not of "Cash Converters"."""
    words = _telling_words(label)
    if not words:
        return _CURRENCIES.fullmatch(label) is not None
    return words <= {*_CASH, *_TOTAL} and not words.isdisjoint(_CASH)


def mentions_total(label: str) -> bool:
    return not _telling_words(label).isdisjoint(_TOTAL)


def says_total(label: str) -> bool:
    """True of "Account total", but not of "Total Bond Market"."""
    if _CASH_AND_THE_REST.search(label):
        return True
    return mentions_total(label) and _telling_words(label) <= set(_TOTAL)


def may_repeat_cash(label: str) -> bool:
    """True of "Total cash" and "Settled cash", which are not in addition to plain "Cash"."""
    return mentions_total(label) or _PART_OF_CASH.search(label) is not None


def _telling_words(label: str) -> set[str]:
    words = re.findall(r"[^\W_]+", label)
    return {fold(word) for word in words if not _CURRENCIES.fullmatch(word.upper())} - {*_FILLERS}
