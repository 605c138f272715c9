"""Read Tasmota's own discovery: a device's topics, and a sample of its sensors, whose names imply their units."""

from collections.abc import Iterator
from typing import Any

from streamcastd.fleet.notes import Source
from streamcastd.house.discovery import Described, text_of

PREFIX = "tasmota/discovery/"
MAX_DEPTH = 4
# The device class and the unit. The sample names those of temperature and pressure.
_QUANTITIES = {
    **dict.fromkeys(("Temperature", "DewPoint"), ("temperature", "°C")),
    **dict.fromkeys(("Pressure", "SeaPressure"), ("pressure", "hPa")),
    **dict.fromkeys(("Power", "ActivePower"), ("power", "W")),
    **dict.fromkeys(("Total", "Today", "Yesterday", "ImportActive", "ExportActive"), ("energy", "kWh")),
    **dict.fromkeys(("TotalTariff", "ExportTariff"), ("energy", "kWh")),
    **dict.fromkeys(("CarbonDioxide", "eCO2"), ("carbon_dioxide", "ppm")),
    "ApparentPower": ("apparent_power", "VA"),
    "Battery": ("battery", "%"),
    "Current": ("current", "A"),
    "Distance": ("distance", "cm"),
    "Factor": ("power_factor", None),
    "Frequency": ("frequency", "Hz"),
    "Humidity": ("humidity", "%"),
    "Illuminance": ("illuminance", "lx"),
    "Moisture": ("moisture", "%"),
    "PM1": ("pm1", "μg/m³"),
    "PM2.5": ("pm25", "μg/m³"),
    "PM10": ("pm10", "μg/m³"),
    "ReactivePower": ("reactive_power", "var"),
    "TVOC": (None, "ppb"),
    "Voltage": ("voltage", "V"),
    "Weight": ("weight", "kg"),
}
_CHOSEN_UNITS = {
    "temperature": ("TempUnit", {"F": "°F", "K": "K"}),
    "pressure": ("PressureUnit", {"mmHg": "mmHg", "inHg": "inHg"}),
}


def read_tasmota(config: dict[str, Any], sensors: dict[str, Any]) -> list[Described]:
    mac, full_topic, prefixes = text_of(config.get("mac")), text_of(config.get("ft")), config.get("tp")
    if not (mac and full_topic and isinstance(prefixes, list) and len(prefixes) == 3):
        return []
    for name, value in (("%topic%", config.get("t")), ("%hostname%", config.get("hn")), ("%id%", mac[-6:])):
        full_topic = full_topic.replace(name, text_of(value) or "")
    _, stat, tele = (full_topic.replace("%prefix%", text_of(each) or "").rstrip("/") for each in prefixes)
    address = ":".join(mac[i : i + 2] for i in range(0, len(mac), 2)).lower()
    # Its device belongs to another integration, so Home Assistant may make a second one, which needs a name.
    device = {"connections": [["mac", address]], "name": text_of(config.get("dn")) or mac}
    found = [Described(f"{each}/#", None, Source(device=device)) for each in (stat, tele)]
    sample = sensors["sn"] if isinstance(sensors.get("sn"), dict) else {}
    for path in _numbers(sample, ()):
        quantity = next((level for level in reversed(path) if level in _QUANTITIES), "")
        device_class, unit = _QUANTITIES.get(quantity, (None, None))
        if device_class in _CHOSEN_UNITS:
            key, units = _CHOSEN_UNITS[device_class]
            unit = units.get(str(sample.get(key)), unit)
        is_total = device_class == "energy" and quantity != "Yesterday"
        unique_id = f"{mac}_sensor_sensor_{'_'.join(path)}"
        source = Source(
            True, device, " ".join(path), unit, device_class, "total" if is_total else None, None, unique_id
        )
        found.append(Described(f"{tele}/SENSOR", ".".join(path), source))
    return found


def _numbers(value: Any, path: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    if not isinstance(value, dict | list):
        yield from [path] if len(path) > 1 and not isinstance(value, str) else []
    elif len(path) < MAX_DEPTH:
        for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers(inner, (*path, str(name)))
