"""The units that Home Assistant allows with each device class. It refuses a discovery message with any other."""

_ENERGY = "mWh Wh kWh MWh GWh TWh J kJ MJ GJ cal kcal Mcal Gcal thm"
_PRESSURE = "mPa Pa hPa kPa mbar cbar bar atm mmHg inHg inH₂O psi"
_SPEED = "mm/s m/s m/min km/h in/s ft/s mph kn Beaufort"
_RAINFALL = "mm/h mm/d in/h in/d"
_GAS = "L m³ ft³ CCF MCF"
_VOLUME = f"{_GAS} mL gal fl._oz."
# An underscore stands for a space, and a dash for no unit.
UNITS = {
    "absolute_humidity": "mg/m³ g/m³",
    "apparent_power": "mVA VA kVA",
    "aqi": "-",
    "area": "mm² cm² m² km² in² ft² yd² mi² ac ha",
    "atmospheric_pressure": _PRESSURE,
    "battery": "%",
    "blood_glucose_concentration": "mg/dL mmol/L",
    "carbon_dioxide": "ppm",
    "carbon_monoxide": "ppb ppm μg/m³ mg/m³",
    "conductivity": "μS/cm mS/cm S/cm",
    "current": "μA mA A",
    "data_rate": "bit/s kbit/s Mbit/s Gbit/s B/s kB/s MB/s GB/s KiB/s MiB/s GiB/s",
    "data_size": "bit kbit Mbit Gbit B kB MB GB TB PB EB ZB YB KiB MiB GiB TiB PiB EiB ZiB YiB",
    "distance": "mm cm m km in ft yd mi nmi",
    "duration": "μs ms s min h d",
    "energy": _ENERGY,
    "energy_distance": "Wh/km kWh/100km km/kWh mi/kWh",
    "energy_storage": _ENERGY,
    "frequency": "mHz Hz kHz MHz GHz",
    "gas": _GAS,
    "humidity": "%",
    "illuminance": "lx",
    "irradiance": "W/m² BTU/(h⋅ft²)",
    "moisture": "%",
    "nitrogen_dioxide": "ppb ppm μg/m³",
    "nitrogen_monoxide": "ppb μg/m³",
    "nitrous_oxide": "μg/m³",
    "ozone": "ppb ppm μg/m³",
    "ph": "-",
    "pm1": "μg/m³",
    "pm10": "μg/m³",
    "pm25": "μg/m³",
    "pm4": "μg/m³",
    "power": "mW W kW MW GW TW",
    "power_factor": "% -",
    "precipitation": "mm cm in",
    "precipitation_intensity": _RAINFALL,
    "pressure": _PRESSURE,
    "radon": "Bq/m³ pCi/L",
    "reactive_energy": "varh kvarh",
    "reactive_power": "mvar var kvar",
    "signal_strength": "dB dBm",
    "sound_pressure": "dB dBA",
    "speed": f"{_SPEED} {_RAINFALL}",
    "sulphur_dioxide": "ppb μg/m³",
    "temperature": "°C °F K",
    "temperature_delta": "°C °F K",
    "volatile_organic_compounds": "μg/m³ mg/m³",
    "volatile_organic_compounds_parts": "ppb ppm",
    "voltage": "μV mV V kV MV",
    "volume": _VOLUME,
    "volume_flow_rate": "mL/s L/s L/min L/h m³/s m³/min m³/h ft³/min gal/min gal/h gal/d",
    "volume_storage": _VOLUME,
    "water": f"{_GAS} gal",
    "weight": "μg mg g kg oz lb st",
    "wind_direction": "°",
    "wind_speed": _SPEED,
}


def allowed_units(device_class: str) -> set[str | None]:
    return {None if unit == "-" else unit.replace("_", " ") for unit in UNITS.get(device_class, "").split()}


def fitting_class(device_class: str | None, unit: str | None) -> str | None:
    """The class, if it is known to go with the unit. An entity with no class loses only the conversion of its unit.

    >>> fitting_class("power", "W"), fitting_class("power", "watts"), fitting_class("wattage", "W")
    ('power', None, None)
    """
    if unit:  # Home Assistant takes these spellings too
        unit = unit.replace("\N{MICRO SIGN}", "μ").replace("VAr", "var")
    fits = device_class == "monetary" or unit in allowed_units(device_class or "")
    return device_class if fits else None
