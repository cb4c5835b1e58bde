"""The words that vendors put in their tables, in their common languages."""

import re
from enum import Enum

from scs_bt._base.text import fold


class Role(Enum):
    """What a column of one asset holds. The first seven are in order of preference."""

    ADJUSTED = "adjusted close"
    HOLDING_RETURN = "holding-period return"
    CLOSE = "close"
    PRICE = "price"
    RETURN = "return"
    LOG_RETURN = "log return"
    LEVEL = "value"
    OPEN = "open"
    HIGH = "high"
    LOW = "low"
    CHANGE = "change"
    BID = "bid"
    ASK = "ask"
    OTHER = "other"


def _words(text: str) -> tuple[str, ...]:
    return tuple(map(fold, text.split()))


DATE_WORDS = _words(
    "date dates datum data fecha tarih tanggal ngày dato päivämäärä дата 日期 日付 日付け 年月日 "
    "날짜 일자 交易日期 tradedate tradingdate tradingday pricedate navdate valuedate asofdate "
    "datadate caldt dlycaldt mthcaldt observationdate exchangedate dateutc dateid dtyyyymmdd "
    "trddt traddt tradedt trdmnt trdynt clsdt 交易月份 "
    "yyyymmdd datetime opentime timeopen snappedat timestamp unix unixtime unixtimestamp epoch "
    "time ts closetime timeclose day tag jour yyyymm yearmonth month monat mois mes period "
    "periode quarter week year jahr année año"
)
TIME_WORDS = _words("time zeit uhrzeit hora heure ora czas время aika tid 时间 時間 時刻")
# Best first: an identifier that outlives a change of ticker, then the ticker, then the rest.
PERMANENT_IDS = _words("permno lpermno gvkey")
TICKER_WORDS = _words(
    "ticker tickers symbol symbols tic tsymbol htick ric sym símbolo symbole тикер kürzel "
    "tckrsymb stkcd indexcd sccode secucode sinfowindcode 证券代码 股票代码"
)
ID_WORDS = (
    PERMANENT_IDS
    + TICKER_WORDS
    + _words(
        "asset security instrument stock coin pair fund code tscode isin cusip sedol wkn secid "
        "id assetid uniqueid variable name company comnam conm wertpapier aktie nombre nom"
    )
)
_ROLE_WORDS = {
    Role.ADJUSTED: "adjclose adjustedclose closeadj closeadjusted adjusted adjprice adjustedprice "
    "adjcloseprice adjustedcloseprice adjustedclosingprice adjprc totalreturnindex "
    "totreturnindexgrossdvds totreturnindexnetdvds adjschluss adjschlusskurs bereinigterschluss "
    "bereinigterschlusskurs schlusskursbereinigt cierreajustado cierreajus clôtureajustée "
    "coursdeclôtureajusté fechamentoajustado chiusuraaggiustata chiusuraagg 調整後終値 "
    "调整后收盘价 수정종가 splitadjustedclose dividendadjustedclose adjprcwd sdqadjclose",
    Role.HOLDING_RETURN: "ret dlyret mthret dretwd wretwd mretwd yretwd",
    Role.CLOSE: "close closelast closeprice closingprice closing priceclose clspric last lastprice "
    "pxlast pxclose prc dlyprc mthprc dlyclose prccd prccm settle schluss schlusskurs zuletzt "
    "letzter cierre fechamento último clôture fermeture dernier chiusura zamknięcie ostatnio slot "
    "slotkoers laatste kapanis şimdi son terakhir senaste stängning viimeisin lầncuối закрытие "
    "終値 收盘 收盘价 收盤 收盤價 收市 종가 현재가 "
    "clsprc wclsprc mclsprc yclsprc clsindex clpr sdqclose 日收盘价",
    Role.PRICE: "price prices priceusd nav kurs preis prix cours precio preço prezzo koers cena "
    "fiyat цена 价格 基準価額",
    Role.RETURN: "return returns totalreturn dailyreturn monthlyreturn simplereturn retx dlyretx "
    "mthretx rendite rendement retorno rendimiento rendimento daytodaytotreturngrossdvds "
    "dretnd wretnd mretnd yretnd retindex",
    Role.LOG_RETURN: "logreturn logreturns logret lnreturn",
    Role.LEVEL: "value values level indexvalue wert valor valeur",
    Role.OPEN: "open openprice priceopen pxopen openprc eröffn eröffnung eröffnungskurs erster "
    "apertura abertura abrir ouv ouverture otwarcie opening acilis pembukaan öppen mở откр "
    "открытие 始値 开盘 开盘价 開市 開盤 시가 오픈 avaus opnprc wopnprc mopnprc opnpric 日开盘价",
    Role.HIGH: "high highprice pricehigh pxhigh askhi hoch höchstkurs máximo máxima máx plushaut "
    "massimo najwyższy hoog yüksek tertinggi högst cao макс 高値 高 最高 最高价 고가 ylin "
    "hiprc hghpric",
    Role.LOW: "low lowprice pricelow pxlow bidlo tief tiefstkurs mínimo mínima mín plusbas "
    "najniższy laag düşük terendah lägst thấp мин 安値 低 最低 最低价 저가 alin loprc "
    "lwpric",
    Role.CHANGE: "change pctchange changepct changepercent chg pctchg chgpct1d var variation "
    "veränderung variación zmiana fark perubahan изм 変化率 涨跌幅 변동",
    Role.BID: "bid bidprice pxbid geld",
    Role.ASK: "ask askprice pxask offer offerprice brief",
    Role.OTHER: "vol volume volumen volumi wolumen hacim объём 出来高 交易量 成交量 거래량 stücke "
    "umsatz pxvolume totalvolume adjvolume adjopen adjhigh adjlow marketcap circulatingsupply "
    "openint openinterest per dividends dividend dividendamount divcash stocksplits splitfactor "
    "splitcoefficient capitalgains repaired trades tradecount count vwap turnover "
    "prevclose shrout cfacpr cfacshr dlret dlstcd shrcd exchcd siccd permco vwretd ewretd "
    "sprtrn ajexdi trfd currency timehigh timelow preclose previousclose marketcaps totalvolumes "
    "dnshrtrd dnvaltrd dsmvosd dsmvtll tottrdqty tottrdval totaltrades 成交额 aum netassets",
}
_ROLES = {word: role for role, words in _ROLE_WORDS.items() for word in _words(words)}
# Yahoo's page glues a tooltip to its names, and exchanges add the coin to "Volume".
_ROLE_PREFIXES = {"adjclose": Role.ADJUSTED, "closecloseprice": Role.CLOSE, "volume": Role.OTHER}
VALUE_ROLES = tuple(Role)[:7]
PRICE_ROLES = (Role.ADJUSTED, Role.CLOSE, Role.PRICE)
LETTERS = {"t": "timestamp", "o": "open", "h": "high", "l": "low", "c": "close", "v": "volume"}
RETURN_ROLES = (Role.HOLDING_RETURN, Role.RETURN, Role.LOG_RETURN, Role.CHANGE)
# A yield goes by a word in its name or title, or by a name that is a maturity or a series' code.
YIELD_WORDS = re.compile(
    r"(?i)yield|(?<![a-z])(?:yld|ytm|rates?|zins\w*|taux|tasas?|spreads?)(?![a-z])|maturity|"
    r"[a-z]ibor|利率|到期收益率|国债|利回り"
)
YIELD_NAMES = re.compile(
    r"(?i)(?:[a-z]{1,8}[ _.-]?)?\d+(?:\.\d)?[ _-]?(?:[mwy]|mo|yr|wk|(?:month|year|week)s?)\b.*|"
    r"(?:d?gs|dfii|dtb|tb|sven[a-z]+|usgg|dswp)\d+[a-z]*(?: index)?|\^(?:irx|fvx|tnx|tyx)|"
    r"[my]_?\d{1,3}|sofr|sonia|eonia|estr|effr|dff|fedfunds|d?baa|daaa|t-?bills?|irltlt\w+|"
    r"rendite|rendement|rendimi?ento"
)
# These are held at a price that never moves.
CASH_NAMES = re.compile(
    r"(?i).*(?:cash|money.?market).*|mmf|(?:usd[a-z]?|[a-z]usd|dai)(?:.?usd)?|...xx"
)


def bare(name: str) -> str:
    """A column's name, folded, without a remark in brackets or the number of a repeat."""
    return fold(
        re.sub(r"(?<=\w)\s*[(\[].*[)\]]$|(?<=[^\d\s])\.\d+$|^\d[a-z]?\.(?=\D)|^[一-龥]+_", "", name)
    )


def role_of(name: str, *, exactly: bool = False) -> Role | None:
    """What a column of this name holds, or None if it is no known field."""
    if exactly:
        return _ROLES.get(fold(name))
    if name in ("+/- %", "+/-%"):
        return Role.CHANGE
    if re.search(r"\(adj", name, re.IGNORECASE) and _ROLES.get(bare(name)) in tuple(Role)[2:4]:
        return Role.ADJUSTED
    word = bare(name)
    by_prefix = (role for prefix, role in _ROLE_PREFIXES.items() if word.startswith(prefix))
    return _ROLES.get(word) or next(by_prefix, None)


def word_rank(name: str) -> int:
    """Of two fields with one role, the one whose word is listed first is the better."""
    return list(_ROLES).index(bare(name)) if bare(name) in _ROLES else 0


def is_known(name: str) -> bool:
    """Whether ``name`` is a field, a date or an identifier rather than an asset."""
    return role_of(name) is not None or bare(name) in DATE_WORDS or bare(name) in ID_WORDS


def is_ticker(name: str) -> bool:
    return re.fullmatch(r"[^a-z]*[A-Z][^a-z]*", name) is not None


def names_a_time(name: str) -> bool:
    return any(fold(word) in TIME_WORDS for word in re.findall(r"[^\W_]+", name))
