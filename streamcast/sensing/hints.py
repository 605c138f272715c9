"""What do a sensor's name and unit suggest? The readings can always overrule it."""

import re
from functools import lru_cache
from typing import NamedTuple

from streamcast.spelling.names import words

_TEMPERATURES = {"temp", "temperature", "temperatur", "tempc", "tempf", "dewpoint", "dew", "celsius", "fahrenheit"}
_HUMIDITIES = {"humidity", "hum", "rh", "feuchte", "luftfeuchtigkeit"}
_RATES = {"power", "watt", "watts", "w", "kw", "voltage", "volt", "volts", "v", "mv", "current", "frequency", "rate"}
_RATES |= {"speed", "flow", "pressure", "hpa", "co2", "ppm", "lux", "lx", "illuminance", "leistung", "spannung"}
_SHARES = {"soc", "percent", "percentage", "pct", "battery", "batt", *_HUMIDITIES}
_TOTALS = {"energy", "total", "meter", "counter", "today", "lifetime", "cumulative", "odometer", "yield", "pulses"}
_TOTALS |= {"consumption", "rain", "summation", "m3", "m³", "zähler", "zaehler", "zählerstand"}
_ENERGIES = {"kwh", "wh", "mwh"}
_SETTINGS = {"target", "setpoint", "set", "soll"}
_DIRECTIONS = {"dir", "direction", "winddir", "winddirection", "bearing", "heading", "azimuth", "windrichtung"}
_SIGNED = {"price", "preis", "elevation", "offset", "delta", "balance", *_TEMPERATURES}
_BYTES = {"brightness", "dimmer", "pwm", "level", "position", "linkquality"}
_AMOUNTS = {
    "energy",
    "consumption",
    "usage",
    "verbrauch",
    "verbruik",
    "volume",
    "steps",
    "calories",
    "kcal",
    "distance",
}
_AMOUNTS |= {"rain", "rainfall", "precip", "precipitation", "mm", "m3", "m³", "litres", "liters", "gallons", "therms"}
# An amount that is in store, or that has been added up already.
_STOCKS = {"level", "depth", "height", "battery", "remaining", "stored", "capacity", "available", "left", "tank"}
_STOCKS |= {"charge", "soc", "storage"}
_SO_FAR = {"total", "today", "daily", "lifetime", "cumulative", "last", "yesterday", "forecast", "average", "24h"}
_RATIOS = {"per", "price", "tariff", "cost", "eur", "ct", "cent", "usd", "gbp", "probability", "chance", "intensity"}
_SURE_AMOUNTS = {"energy", "rain", "rainfall", "precip", "precipitation", "steps", "calories", "kcal", *_ENERGIES}
_UNNAMED = {"value", "state", "val", "reading"}
_NAMED_UNITS = {"w": "W", "watts": "W", "kw": "kW", "wh": "Wh", "kwh": "kWh", "mwh": "MWh", "m3": "m³", "litres": "l"}
_NAMED_UNITS |= {"liters": "l", "ppm": "ppm", "hpa": "hPa", "kcal": "kcal", "celsius": "°C", "fahrenheit": "°F"}
_BRACKETED = re.compile(r"[(\[]\s*((?:[^\W\d_]|[%°])[^\s()\[\]]{0,5})\s*[)\]]\s*$").search


class Hints(NamedTuple):
    total: bool
    declared_total: bool  # by its maker
    stock: bool  # it is what is in store
    amount: bool  # each reading may be what its interval added
    measure: bool  # of a thing that is seldom a running total
    share: bool  # from 0 to 100
    signed: bool  # zero is no floor
    direction: bool
    smooth: bool  # it cannot leap there and back
    byte: bool  # 255 is its full scale


def name_of(topic: str, field: str) -> str:
    """The last part that says something: `ENERGY.Power` is a power. A battery's energy keeps both words.

    >>> name_of("home/gas_meter/state", "value"), name_of("tele/plug", "ENERGY.Power")
    ('gas_meter', 'Power')
    """
    parts = [*topic.split("/"), *field.split(".")]
    *_, parent, name = ["", "", *(part for part in parts if part and part.lower() not in _UNNAMED)]
    is_stored = hints_of(name).amount and not _STOCKS.isdisjoint(words(parent))
    return f"{parent} {name}" if is_stored else name


@lru_cache(maxsize=1024)
def unit_in(name: str) -> str:
    """One that a name ends with.

    >>> unit_in("Temperature (°C)"), unit_in("import_kWh"), unit_in("Power [W]"), unit_in("price per kWh"), unit_in("w")
    ('°C', 'kWh', 'W', '', '')
    """
    if found := _BRACKETED(name):
        return found[1] if _is_unit(found[1]) else ""
    *before, last = ["", *words(name.lower())]
    return "" if _RATIOS.intersection(before) or len(name) == 1 else _NAMED_UNITS.get(last, "")


def _is_unit(text: str) -> bool:
    """Brackets may as well name a room or a phase."""
    return text.lower() in _NAMED_UNITS or not text.isalnum() or text in ("V", "A", "Hz", "mm", "l", "kg", "km", "bar")


def suggests_amounts(text: str) -> bool:
    """Of a name and its unit: whether each reading may be what its interval added.

    >>> suggests_amounts("Import (kWh)"), suggests_amounts("rain mm/h"), suggests_amounts("CPU usage %")
    (True, False, False)
    """
    said = set(words(text)) | set(words(text.lower()))
    is_rate = bool(said & (_RATES | _TEMPERATURES | {"level", "depth", "height"})) or "/h" in text or "%" in text
    return bool(said & _ENERGIES) or (bool(said & _AMOUNTS) and not is_rate)


@lru_cache(maxsize=1024)
def hints_of(name: str, unit: str = "", is_total: bool | None = None) -> Hints:
    """`is_total` is what the sensor's maker declares, which counts for more than its name.

    >>> hints_of("total_power").total, hints_of("value", "kWh").total, hints_of("battery_voltage").share
    (False, True, False)
    """
    text = f"{name} {unit}"
    said = set(words(name)) | set(words(unit.lower())) | set(words(name.lower()))
    temperature = bool(said & _TEMPERATURES) or "°C" in text or "°F" in text
    rate = bool(said & _RATES) or "/" in unit
    share = "%" in text or (bool(said & _SHARES) and not (rate or temperature or said & _TOTALS))
    direction = bool(said & _DIRECTIONS) or unit == "°" or ("wind" in said and bool(said & {"deg", "degrees", "angle"}))
    measure, total = temperature or rate or share or direction, bool(said & _TOTALS)
    is_other = measure or "/" in name or bool(said & (_STOCKS | _SO_FAR | _RATIOS))
    return Hints(
        total=(bool(said & _ENERGIES) or (total and not measure)) if is_total is None else is_total,
        declared_total=bool(is_total),
        stock=bool(said & _STOCKS),
        amount=is_total is None and bool(said & _SURE_AMOUNTS) and not is_other,
        measure=(measure and not (total or said & _ENERGIES)) if is_total is None else not is_total,
        share=share,
        signed=temperature or bool(said & _SIGNED),
        direction=direction,
        smooth=(temperature or bool(said & _HUMIDITIES)) and not said & _SETTINGS,
        byte=bool(said & _BYTES),
    )
