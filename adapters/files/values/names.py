"""What the names of columns, and the words in cells, give away."""

import functools
import re
import unicodedata

SECONDS_IN = {
    spelling: seconds
    for seconds, spellings in {
        1e-12: "ps",
        1e-9: "ns nsec nanos nanosecond nanoseconds",
        1e-6: "us μs usec micros microsecond microseconds",
        1e-3: "ms msec millis millisec millisecond milliseconds",
        1.0: "s sec secs second seconds seg segundos sek sekunden",
        60.0: "min mins minute minutes minutos minuten",
        3600.0: "h hr hrs hour hours horas stunden",
        86400.0: "d day days dias tage",
    }.items()
    for spelling in spellings.split()
}


def _any_of(words: str) -> re.Pattern[str]:
    """Underscores stand for the spaces of a phrase."""
    return re.compile("|".join(words.split()).replace("_", " ?"))


_DATE_WORDS = "date datum data fecha dato datetime datahora"
_TIME_WORDS = (
    "time times timestamp time_stamp stamp tstamp ts tst epoch unix unixtime utc gmt elapsed zeit zeitstempel "
    "uhrzeit tempo tiempo temps tid tijd czas hora horario heure ora 时间 時間 время"
)
_TIME_TRIMMINGS = "and e local of in since start rel relative abs absolute sample log system medicao ymd"
_DATE, _TIME = _any_of(_DATE_WORDS), _any_of(f"{_DATE_WORDS} {_TIME_WORDS}")
_TRIMMING = _any_of(rf"{_TIME_TRIMMINGS} \d+ {' '.join(SECONDS_IN)}")
_OTHER_TIME = _any_of("x_value last_changed last_updated created_at received_at recorded_at x_axis")
_MAYBE_TIME = _any_of("t x clock uptime millis micros ms secs? seconds? minutes? hours? days?")
_COUNTER = _any_of(
    r"# n no nr num number numero lfd_nr id idx index indice row row_(no|number|id) line rec record "
    r"record_(no|number|id) seq sequence sample samples sample_(no|number|index|id) scan point "
    r"(scan_)?scan_(count|no|number) entry_id x i unnamed_0 index_level_0"
)
_IDENTIFIER = _any_of(
    r"(.*\s)?(id|uid|uuid|serial|serial_(no|number)|s_n) cod(igo)?_estacao "
    "(sensor|device|station|node|tag|unit|item|value)id"
)
_KEY = _any_of(
    r"(.*\s)?(sensor|tag|series|metric|channel|topic|name|entity|device|station|node|well|machine|variable|parameter|"
    r"signal|measurement|field|key|point|site|location|host|asset|probe|estacao|id)(_(id|name|no|code))? item"
)
_REMARK = _any_of(
    r"(.*\s)?(quality|validity|status|state|flags?|units?|uom|comments?|notes?|remarks?|description|annotations?|annotated|"
    r"questionable|substituted|good|mode|events?|alarms?|message|label|class)(\s.*)?"
)
_CONTEXT = _any_of(
    r"(.*\s)?(batch|job|order|lot|operator|user|product|part|recipe|run|shift|session|file|day|weekday|month|tz|"
    r"time_zone|version|firmware|type_of_day)(\s.*)?"
)
_DESCRIPTION = _any_of(r"(.*\s)?(description|label|units?|uom)")
_COMMENT = _any_of("comments? notes? remarks?")
_ROW_ID = _any_of(
    "id uid uuid (row|record|entry|reading|sample|log|msg|message|event|packet|request|uplink|deduplication)_id"
)
_PLACE = _any_of("(station|node|well|machine|device|site|tag|estacao)(_(no|code|number))?")
_PARTS = {
    part: _any_of(words)
    for part, words in {
        "year": "year yr yy yyyy ano jahr annee",
        "month": "month mon mo mes monat mois",
        "day": "day dd dy dia tag jour",
        "day of year": "doy yday jday day_of_year julian_day",
        "hour": "hour hr hh hhmm hora stunde heure",
        "minute": "minute min mn minuto",
        "second": "second sec ss segundo sekunde",
        "millisecond": "ms msec millis milliseconds? millitm",
        "microsecond": "us usec micros microseconds?",
        "nanosecond": "ns nsec nanos nanoseconds?",
    }.items()
}
_VALUE = _any_of("value values val var_value state reading valor valor_medida wert valeur y")
_UNIT = re.compile(
    r"(?:[pnuμµmckMGT]|[KMGT]i)?(?:V|A|W|Wh|Ah|VA|var|Pa|bar[ag]?|Hz|s|m[23²³]?|g|N|Nm|J|[lLB]|Ω|S|T|Vpp|VDC|VAC)|"
    r"hPa|mB|K|[CF]|h|min|t|dB[mA]?|pp[mb]|pH|lx|mmHg|inHg|(?i:psi[ag]?|rpm|bpm|gpm|bbl|lux|ft|in|lbs?|kgf|mph|"
    r"volts?|amps?|amperes?|watts?|ohms?|celsius|kelvin|percent|deg(?:rees)? ?[cf]?|counts?)|"
    r"[°º%‰].{0,3}|(?:1|[A-Za-zμµ]{1,6}[23²³]?)/[A-Za-z]{1,6}\^?[23²³]?"
)
_ABOUT_A_COLUMN = _any_of(
    r"seconds? sequence ts rn smp avg tot min max std wvc units? -+ [(\[].*[)\]] "
    r"(yy|dd|mm|hh)[-ymdhs/.:\s]+ float\d* double int\d* long string counter analog(ue)? digital"
)


@functools.lru_cache(maxsize=1 << 14)
def plain(name: str) -> str:
    """Lower-case words without accents, punctuation or anything in brackets."""
    text = re.sub(r"\(.*?\)|\[.*?\]|(?<=[a-z])(?=[A-Z][a-z]|ID)", " ", name[:200])
    text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return " ".join(re.findall(r"[^\W_]+", text.lower())) or name.strip()[:200]


def is_time(name: str) -> bool:
    """The name says time and nothing else, as `Time (s)` does and `Cycle time` does not."""
    words = plain(name).split()
    rest = [word for word in words if not _TRIMMING.fullmatch(word)]
    return bool(rest and all(map(_TIME.fullmatch, rest))) or bool(_OTHER_TIME.fullmatch(" ".join(words)))


def may_be_time(name: str) -> bool:
    return (
        bool(_MAYBE_TIME.fullmatch(words[0]) or any(map(_TIME.fullmatch, words)))
        if (words := plain(name).split())
        else False
    )


def says_date(name: str) -> bool:
    return any(map(_DATE.fullmatch, plain(name).split()))


def time_unit(*texts: str) -> float | None:
    """Seconds in the unit that a name such as `Time [ms]` or `elapsed_min` ends with."""
    for text in texts:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
        for word in reversed(re.findall(r"[^\W_]+", spaced.lower())):
            if word in SECONDS_IN:
                return SECONDS_IN[word]
    return None


def is_counter(name: str) -> bool:
    return bool(_COUNTER.fullmatch(plain(name)))


def is_identifier(name: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(plain(name)))


def is_key(name: str) -> bool:
    return bool(_KEY.fullmatch(plain(name))) or is_identifier(name)


def is_remark(name: str) -> bool:
    """Such a column says something about a reading, not whose it is."""
    return bool(_REMARK.fullmatch(plain(name))) and not is_identifier(name)


def is_kind(name: str) -> bool:
    """In a keyed log, it says how the values are stored."""
    return bool(re.fullmatch("(value |data )?type", plain(name)))


def is_of_a_tag(name: str) -> bool:
    """The value of one in a list of them, as in `"tags": [{"tag": "line", "value": "1"}]`."""
    return bool(re.search(r"(?i)(tags|labels)/\d+/value$", name))


def is_description(name: str) -> bool:
    """A remark that may yet be all that tells whose reading a row is."""
    return bool(_DESCRIPTION.fullmatch(plain(name)))


def is_context(name: str) -> bool:
    """Such a column changes while the sensors stay the same."""
    return bool(_CONTEXT.fullmatch(plain(name)))


def is_comment(name: str) -> bool:
    return bool(_COMMENT.fullmatch(plain(name)))


def is_row_id(name: str) -> bool:
    return bool(_ROW_ID.fullmatch(plain(name)))


def is_place(name: str) -> bool:
    """A number under this name says where, and is no reading."""
    return bool(_PLACE.fullmatch(plain(name)))


def is_part(name: str, part: str) -> bool:
    return bool(_PARTS[part].fullmatch(plain(name)))


def is_calendar(name: str) -> bool:
    return plain(name) in ("year", "month", "day", "hour", "minute", "weekday", "doy")


def says_day_first(name: str) -> bool:
    """Portuguese, Spanish and German put the day first."""
    return bool({"data", "fecha", "datum"} & set(plain(name).split()))


def unit_name(seconds: float) -> str:
    return next(spelling for spelling, each in SECONDS_IN.items() if each == seconds)


def is_value(name: str) -> bool:
    """The name says nothing of what was measured."""
    return not name or bool(_VALUE.fullmatch(plain(name)))


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text))


def describes_column(cell: str) -> bool:
    """A unit, a format or a statistic: what loggers put under a column's name."""
    return is_unit(cell) or bool(_ABOUT_A_COLUMN.fullmatch(cell.lower()))
