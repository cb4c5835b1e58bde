"""How people write a number, or the lack of one. The patterns suit both re and Arrow."""

import re

MISSING = (
    r"(?i:|[-–—−.?*]+|[$€£] ?-|n[./]?[adv]\.?|nan|nat|null|none|nil|missing|<na>|\\N|k\. ?a\.|"
    r"s/d|н/д|#n/a.*|#[^\d\s#]+|#div/0!|\$\$er.*|n/a n/a)"
)
_CODES = (
    "USD|USDT|EUR|GBP|GBp|GBX|JPY|CHF|CAD|AUD|NZD|CNY|RMB|HKD|SGD|INR|KRW|BRL|MXN|ZAR|SEK|NOK|DKK|"
    "PLN|CZK|HUF|TRY|RUB|IDR|BTC"
)
_SHORT_NAMES = "zł|Kč|kr[.]?|Fr[.]|Rs[.]?|Rp|\u0440\u0443\u0431[.]?|TL|Ft"
CURRENCY = f"(?:[A-Z]{{0,2}}[$]|[€£¥￥₹₩₽₺₪₿฿₫円元]|{_CODES}|{_SHORT_NAMES})"
SPACES = " \xa0\u2009\u202f"
MINUS_SIGNS = "−–‐‑－"  # noqa: RUF001
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
GROUP_MARKS = SPACES + "'\u2019"

_missing = re.compile(MISSING)
_dressing = re.compile(rf'{CURRENCY}|[{SPACES}()%+="\-{MINUS_SIGNS}]')
_digits = re.compile(r"'?[.,]?[0-9][0-9.,'\u2019]*(?:[eE][0-9]+)?")
# Signs and brackets belong at the ends: 2024-02-20 is no number.
_inner_dash = re.compile(r"[0-9] ?[-+] ?[0-9]")


def is_missing(text: str) -> bool:
    """Whether a cell is empty or marks a missing value."""
    return _missing.fullmatch(text) is not None


def is_number(text: str) -> bool:
    """Whether a cell is a number in some dialect. Good for telling data from titles."""
    if not text.isascii():
        text = text.translate(FULL_WIDTH)
    if _digits.fullmatch(_dressing.sub("", text)) is None or _inner_dash.search(text):
        return False
    return re.search(r"[.,][0-9]{1,2}[.,][0-9]{1,2}(?![0-9.,])|\.[0-9]{1,2}\.", text) is None


def number_pattern(decimal: str) -> str:
    """A bare number with this decimal mark, its thousands grouped the Western or Indian way."""
    point = re.escape(decimal)
    group = f"[{GROUP_MARKS}{',' if decimal == '.' else '.'}]"
    indian = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if decimal == "." else ""
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+{indian})"
    return rf"[-+]?(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?"
