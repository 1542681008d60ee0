"""The agencies' layouts, as data. The first that fits a header is taken."""

from __future__ import annotations

from dataclasses import replace

from . import meanings as m
from .meanings import Column, Flag, Layout

_SEVERAL_DAYS = "cover several days"
_YMD = ("year", "month", "day")

GHCN_ID = r"(?:GHCND:)?[A-Z]{2}[A-Z0-9][A-Za-z0-9_-]{4}\w{4}"
_GHCN = {
    "tmax": m.TMAX.tenths,
    "tmin": m.TMIN.tenths,
    "tavg": m.TMEAN.tenths,
    "tobs": Column("degC", long_name="temperature at the time of observation").tenths,
    "taxn": Column("degC", long_name="middle of the day's extremes of temperature").tenths,
    "adpt": m.DEW_POINT.tenths,
    "awbt": Column("degC", "wet_bulb_temperature").tenths,
    r"s[nx]\d\d": Column("degC", "soil_temperature").tenths,
    "mdt[nx]": Column("degC", long_name="extreme temperature of several days").tenths,
    "m[nx]pn": Column("degC", long_name="extreme temperature of an evaporation pan").tenths,
    "prcp": m.PRECIPITATION.tenths,
    "mdpr|mdev": Column("mm", long_name="total of several days").tenths,
    "snow": m.SNOWFALL.of("mm"),
    "snwd": m.SNOW_DEPTH.of("mm"),
    "wesd": m.SNOW_WATER.tenths,
    "wesf": Column("mm", "lwe_thickness_of_snowfall_amount").tenths,
    "evap": m.EVAPORATION.tenths,
    "awnd": m.WIND.tenths,
    "wsf[125m]": m.WIND_MAX.tenths,
    "wsf[gi]": m.GUST.tenths,
    "awdr": m.DIRECTION,
    "aslp": m.SEA_PRESSURE.tenths,
    "astp": m.PRESSURE.tenths,
    "rhav": m.HUMIDITY,
    "rhmx": m.HUMIDITY_MAX,
    "rhmn": m.HUMIDITY_MIN,
    "tsun": m.SUNSHINE.of("minute"),
}
GHCN_LONG = Layout(
    "GHCN-Daily",
    ("id|station|station_id", "element"),
    ("date",),
    _GHCN,
    station="id|station|station_id",
    station_like=GHCN_ID,
    long=("element", "data_value|value"),
    missing=(-9999,),
    flags=(Flag("q[-_]?flag", r"[A-Z]"),),
)
GHCN_TENTHS = Layout(
    "GHCN-Daily",
    ("station",),
    ("date",),
    _GHCN,
    station="station",
    station_like=GHCN_ID,
    missing=(-9999,),
    flags=(Flag("{}_attributes", r"[^,]*, *[A-Z].*"),),
    ignored=r"\w+_attributes|(station_)?name",
)
# An export is in metric or in US units, and does not say which.
GHCN_EXPORT = replace(
    GHCN_TENTHS,
    columns={name: replace(column, units="", per_unit=1) for name, column in _GHCN.items()},
)

GSOD = Layout(
    "GSOD",
    ("station", "frshtt|mxspd|wdsp|sndp|(temp|max|min)_attributes"),
    ("date",),
    {
        "temp": m.TMEAN.of("degF", 9999.9),
        "max": m.TMAX.of("degF", 9999.9),
        "min": m.TMIN.of("degF", 9999.9),
        "dewp": m.DEW_POINT.of("degF", 9999.9),
        "slp": m.SEA_PRESSURE.of("hPa", 9999.9),
        "stp": replace(m.PRESSURE.of("hPa", 9999.9), wraps=True),
        "visib": Column("mile", "visibility_in_air", missing=(999.9,)),
        "wdsp": m.WIND.of("knot", 999.9),
        "mxspd": m.WIND_MAX.of("knot", 999.9),
        "gust": m.GUST.of("knot", 999.9),
        "prcp": m.PRECIPITATION.of("in", 99.99),
        "sndp": m.SNOW_DEPTH.of("in", 999.9),
        r"\w+_attributes": Column("1", long_name="number of observations"),
    },
    station="station",
    flags=(
        Flag("{}_attributes", "[HI]", "are zeros that stand for no report", "prcp"),
        Flag("{}_attributes", "0", "", "stp"),  # its code, 999.9, is also a pressure
    ),
    ignored="(max|min|prcp)_attributes|name",
)

ECAD = Layout(
    "ECA&D",
    ("staid|souid", r"q_\w\w"),
    ("date",),
    {
        "tx": m.TMAX.tenths,
        "tn": m.TMIN.tenths,
        "tg": m.TMEAN.tenths,
        "rr": m.PRECIPITATION.tenths,
        "pp": m.SEA_PRESSURE.tenths,
        "fg": m.WIND.tenths,
        "fx": m.GUST.tenths,
        "ss": m.SUNSHINE.tenths,
        "hu": m.HUMIDITY,
        "sd": m.SNOW_DEPTH,
        "qq": m.SHORTWAVE,
        "cc": m.OKTAS,
        "dd": m.DIRECTION,
    },
    station="staid",
    missing=(-9999,),
    flags=(Flag("q_{}", "[19]"),),
    ignored=r"souid|q_\w+",
)

KNMI = Layout(
    "KNMI",
    ("stn",),
    ("yyyymmdd",),
    {
        "tx": m.TMAX.tenths,
        "tn": m.TMIN.tenths,
        "tg": m.TMEAN.tenths,
        "t": m.TEMPERATURE.tenths,
        "td": m.DEW_POINT.tenths,
        "t10n": m.GRASS_MINIMUM.tenths,
        "rh|rd": replace(m.PRECIPITATION.tenths, trace=-1),
        "rhx": Column("mm/hour", long_name="wettest hour", per_unit=10, trace=-1),
        "dr": Column("hour", long_name="duration of precipitation").tenths,
        "ev24": m.EVAPORATION.tenths,
        "fg|fh": m.WIND.tenths,
        "fhx": m.WIND_MAX.tenths,
        "fhn": m.WIND_MIN.tenths,
        "fxx?": m.GUST.tenths,
        "fhvec|ff": Column("m/s", long_name="vector mean or ten-minute wind").tenths,
        "ddvec": m.DIRECTION,
        "sq": replace(m.SUNSHINE.tenths, trace=-1),
        "sp": Column("%", long_name="share of the longest possible sunshine"),
        "q": m.SHORTWAVE.of("J cm-2"),
        "pg?": m.SEA_PRESSURE.tenths,
        "px": replace(m.SEA_PRESSURE.tenths, method="maximum"),
        "pn": replace(m.SEA_PRESSURE.tenths, method="minimum"),
        "ng?": m.OKTAS.of("0.125", 9),  # 9: the sky cannot be seen
        "ug?": m.HUMIDITY,
        "ux": m.HUMIDITY_MAX,
        "un": m.HUMIDITY_MIN,
    },
    station="stn",
    hour="hh?",
)

DWD = Layout(
    "DWD",
    ("stations_id",),
    ("mess_datum",),
    {
        "txk": m.TMAX,
        "tnk": m.TMIN,
        "tmk": m.TMEAN,
        "tt_tu": m.TEMPERATURE,
        "tgk": m.GRASS_MINIMUM,
        "rsk?|r1": m.PRECIPITATION,
        "shk?_tag": m.SNOW_DEPTH,
        "nsh_tag": m.SNOWFALL,
        "fm": m.WIND,
        "fx": m.GUST,
        "sdk": m.SUNSHINE,
        "nm": m.OKTAS,
        "vpm": m.VAPOUR,
        "pm": m.PRESSURE,
        "upm|rf_tu": m.HUMIDITY,
    },
    station="stations_id",
    missing=(-999,),
    ignored="eor",
)

_CANADA = {
    "max_temp(erature)?": m.TMAX,
    "min_temp(erature)?": m.TMIN,
    "mean_temp(erature)?": m.TMEAN,
    "total_precip(itation)?": m.PRECIPITATION,
    "total_rain": m.RAINFALL,
    "total_snow": m.SNOWFALL,
    "snow_on_gr(ou)?nd": m.SNOW_DEPTH,
    "spd_of_max_gust|speed_max_gust": m.GUST.of("km/h"),
    "max_rel_humidity": m.HUMIDITY_MAX,
    "min_rel_humidity": m.HUMIDITY_MIN,
}
CANADA = Layout(
    "Environment Canada",
    ("date/time|local_date", r"(max_temp|min_temp|mean_temp|total_precip)\w*_flag"),
    ("date/time|local_date",),
    _CANADA,
    station="station_name",
    identifier="climate_id(entifier)?",
    words=r"[<>] ?\d+",
    flags=(
        Flag("{}_flag", "[AF]", _SEVERAL_DAYS),
        Flag("{}_flag", "[CLMNY]", "are flagged as missing or uncertain"),
    ),
    ignored=r"\w+_flag|data_quality|(local_)?(year|month|day)|id|stn_id|province_code|source",
)

BOM = Layout(
    "BoM",
    ("bureau_of_meteorology_station_number",),
    _YMD,
    {
        "rainfall_amount": m.PRECIPITATION,
        "maximum_temperature": m.TMAX,
        "minimum_temperature": m.TMIN,
        "daily_global_solar_exposure": m.SHORTWAVE.of("MJ m-2"),
    },
    station="bureau_of_meteorology_station_number",
    flags=(
        Flag(
            r"period_over_which\w+|days_of_accumulation\w+",
            r"0*([2-9]|[1-9]\d+)([.,]0*)?",
            _SEVERAL_DAYS,
            r"rainfall_amount|m\w+_temperature",
        ),
    ),
    ignored="product_code|quality",
)

METEO_FRANCE = Layout(
    "Météo-France",
    ("(num_)?poste", "aaaammjj|q(rr|tn|tx|tm|um|ffm)"),
    ("aaaammjj|date",),
    {
        "tx": m.TMAX,
        "tn": m.TMIN,
        "tm": m.TMEAN,
        "tntxm": Column("degC", long_name="middle of the day's extremes of temperature"),
        "tampli": Column("K", "air_temperature", "range"),
        "tnsol|tn50": m.GRASS_MINIMUM,
        "rr": m.PRECIPITATION,
        "ffm": m.WIND,
        "fxy": m.WIND_MAX,
        "fxi": m.GUST,
        "um": m.HUMIDITY,
        "ux": m.HUMIDITY_MAX,
        "un": m.HUMIDITY_MIN,
        "tsvm": m.VAPOUR,
        "pmerm": m.SEA_PRESSURE,
        "inst": m.SUNSHINE.of("minute"),
        "glot": m.SHORTWAVE.of("J cm-2"),
        "etpmon|etpgrille": m.EVAPORATION,
        "hneigef": m.SNOWFALL,
        "neigetot06": m.SNOW_DEPTH,
    },
    station="(num_)?poste",
    words="mq",
    flags=(Flag("q{}", r"2([.,]0)?"),),
    ignored=r"q\w+|nom_usuel",
)

_POWER = Layout(
    "NASA POWER",
    (),
    ("year", "doy"),
    {
        "t2m_max": m.TMAX,
        "t2m_min": m.TMIN,
        "t2m": m.TMEAN,
        "t2m_range": Column("K", "air_temperature", "range"),
        "t2mdew": m.DEW_POINT,
        "t2mwet": Column("degC", "wet_bulb_temperature"),
        "ts": Column("degC", "surface_temperature"),
        "prectot(corr)?": m.PRECIPITATION,
        "rh2m": m.HUMIDITY,
        "qv2m": Column("g/kg", "specific_humidity"),
        "ps": m.PRESSURE.of("kPa"),
        "ws10m": m.WIND,
        "ws10m_max": m.WIND_MAX,
        "ws10m_min": m.WIND_MIN,
        "ws(2|50)m": Column("m/s", long_name="wind speed at 2 or 50 m"),
        "wd10m": m.DIRECTION,
        "allsky_sfc_sw_dwn": m.SHORTWAVE.of(""),  # its units depend on the user community
        "allsky_sfc_lw_dwn": m.LONGWAVE.of(""),
    },
    hour="hr",
    missing=(-999,),
)
POWER = (_POWER, replace(_POWER, date=("year", "mo", "dy")))

_MODEL = r"(_(?!m(ax|in|ean)|sum|hours|prob|member|spread|previous)\w+)?"
OPEN_METEO = Layout(
    "Open-Meteo",
    (r"(temperature_2m|\w+_2m_m|\w+_10m_m|(precipitation|rain|radiation|snowfall)_sum)\w*",),
    ("time",),
    {
        name + _MODEL: column.of("")  # the header states them
        for name, column in {
            "temperature_2m_max": m.TMAX,
            "temperature_2m_min": m.TMIN,
            "temperature_2m_mean": m.TMEAN,
            "temperature_2m": m.TEMPERATURE,
            "dew_?point_2m(_mean)?": m.DEW_POINT,
            "precipitation(_sum)?": m.PRECIPITATION,
            "rain(_sum)?": m.RAINFALL,
            "snowfall(_sum)?": m.SNOWFALL,
            "relative_?humidity_2m(_mean)?": m.HUMIDITY,
            "relative_?humidity_2m_max": m.HUMIDITY_MAX,
            "relative_?humidity_2m_min": m.HUMIDITY_MIN,
            "wind_?speed_10m(_mean)?": m.WIND,
            "wind_?speed_10m_max": m.WIND_MAX,
            "wind_?gusts_10m(_max)?": m.GUST,
            "wind_?direction_10m": m.DIRECTION,
            "shortwave_radiation(_sum)?": m.SHORTWAVE,
            "sunshine_duration": m.SUNSHINE,
            "pressure_msl(_mean)?": m.SEA_PRESSURE,
            "surface_pressure(_mean)?": m.PRESSURE,
            "et0_fao_evapotranspiration(_sum)?": m.EVAPORATION,
        }.items()
    },
    station="location_id",
    ignored="sunrise|sunset",
)

DAYMET = Layout(
    "Daymet",
    (),
    ("year", "yday"),
    {
        "tmax": m.TMAX.of(""),  # the header states them
        "tmin": m.TMIN.of(""),
        "prcp": m.PRECIPITATION.of(""),
        "swe": Column("", "surface_snow_amount"),
        "vp": m.VAPOUR.of(""),
        "srad": Column(long_name="shortwave radiation, mean of the hours of daylight"),
    },
    missing=(-9999,),
)

USGS = Layout(
    "USGS",
    ("agency_cd", "site_no"),
    ("datetime",),
    {
        r"(\d+_)?00060(_00003)?": m.FLOW.of("ft3/s"),
        r"(\d+_)?00060_\d+": Column("ft3/s", long_name="a statistic of discharge"),
        r"(\d+_)?00065(_\d+)?": Column("ft", long_name="gage height"),
        r"(\d+_)?00010(_\d+)?": Column("degC", long_name="water temperature"),
        r"(\d+_)?00020_00001": m.TMAX,
        r"(\d+_)?00020_00002": m.TMIN,
        r"(\d+_)?00020_00003": m.TMEAN,
        r"(\d+_)?00045(_00006)?": m.PRECIPITATION.of("in"),
        r"\d+_\d{5}(_\d+)?": Column(),
    },
    station="site_no",
    missing=(-999999,),
    words=r"[A-Z][A-Za-z]{2}|\*\*\*",  # Ice, Eqp, Ssn and the like
    ignored=r"\w+_cd",
)

RCLIMDEX = Layout(
    "RClimDex",
    (),
    _YMD,
    {"prcp": m.PRECIPITATION, "tmax": m.TMAX, "tmin": m.TMIN},
    missing=(-99.9,),
)

WITH_HEADER = (
    *(GSOD, GHCN_LONG, GHCN_EXPORT, ECAD, KNMI, DWD, CANADA, BOM, METEO_FRANCE),
    *(*POWER, OPEN_METEO, DAYMET, USGS),
)
