"""How the simulated MicroLogic is set: a 6.0 in a drawout MasterPacT NW10, mostly as it leaves the factory."""

from __future__ import annotations

from gateway.profiles.point import Value

_PRODUCT_CODES = {"a": (15131, 15131), "p": (15133, 15134), "h": (15135, 15136)}

_GENERAL: dict[str, Value] = {
    "breaker_module_product_code": 15139, "setting_modbus_unit": 47, "setting_modbus_parity": "even",
    "setting_modbus_baud": 19200, "breaker_module_firmware": 2005,
    "cradle_product_code": 15140, "setting_cradle_modbus_unit": 97, "setting_cradle_modbus_parity": "even",
    "setting_cradle_modbus_baud": 19200, "cradle_firmware": 2005, "racking_connected_count": 1,
    "firmware_version": 8244, "model_code": "60", "rating_plug": "iec_standard", "battery_charge": 100,
    "protection_module_label": "set!", "protection_module_name": "please set me up",
    "metering_module_label": "set!", "metering_module_name": "please set me up",
    "language": "english_uk", "frequency_range": "50_60_hz", "vt_primary": 690, "vt_secondary": 690,
    "neutral_ct": "internal", "remote_access": True, "output_contacts_fitted": 6, "is_masterpact": True,
    "breaker_standard": "iec", "breaker_family": "masterpact", "breaker_type": "NW10H1",
    "system_type": 41, "power_reactive_sign": "ieee_iec", "power_factor_sign": "iec",
    "power_reactive_includes_harmonics": True, "scale_factor_f": -1,
    "current_demand_method": "thermal", "current_demand_window": 15, "power_demand_window": 15,
    "setting_neutral_protection": "full", "setting_long_time_curve": "i2t",
    "setting_short_time_i2t": False, "setting_ground_i2t": False,
}  # fmt: skip

# Pickup in multiples of In, and delay.
_BASIC = {"long_time": (0.9, 4), "short_time": (4.5, 0.2), "instantaneous": (8, None), "ground": (0.3, 0.2)}
# Tables 89 to 104: pickup, its delay, and the delay of the dropout. A pickup of None is In.
_ADVANCED = {
    "ground_alarm": (200, 1, 1),
    "current_unbalance": (60, 40, 10),
    **{f"overcurrent_{wire}": (None, 1500, 15) for wire in ("l1", "l2", "l3", "n")},
    "undervoltage": (100, 5, 0.2),
    "overvoltage": (725, 5, 0.2),
    "voltage_unbalance": (30, 40, 10),
    "reverse_power": (500, 20, 1),
    "underfrequency": (45, 5, 1),
    "overfrequency": (65, 5, 1),
    "load_shedding_current": (100, 80, 10),
    "load_shedding_power": (10000, 3600, 10),
}
_ALARMS_IN_USE = ("ground_alarm", "load_shedding_current")

# Table 76: the register that each analog alarm watches, and the alarms that are of the "under" type.
_POWERS, _DEMANDS = [1045, 1037, 1037, 1041, 1041], [2238, 2226, 2226, 2232, 2232]
_WATCHED = [
    *(1016, 1017, 1018, 1019, 1021, 1016, 1017, 1018, 1028, 1029, 1030),
    *(1000, 1001, 1002, 1000, 1001, 1002, 1008, 1009, 1010),
    *_POWERS * 2,
    *(1049, 1049, 1053, 1053, 1098, 1099, 1100, *range(1092, 1098)),
    *_DEMANDS * 2,
]
_UNDER = {*range(6, 9), *range(15, 18), *range(26, 35), *range(49, 54)}
# Those that are switched on, with their pickup in multiples of In.
ANALOG_ALARMS_IN_USE = {1: 1.1, 2: 1.1, 3: 1.1, 5: 0.2}


def settings(variant: str, rated_current: float) -> dict[str, Value]:
    protection, metering = _PRODUCT_CODES[variant]
    values = _GENERAL | {"product_code": protection, "metering_module_product_code": metering}
    values |= {"model_letter": variant.upper(), "setting_phase_rotation_enabled": False}
    for function, (multiple, delay) in _BASIC.items():
        values |= _of(function, enabled=True, pickup=multiple * rated_current, delay=delay, action_mask=1)
    for function, (pickup, delay, dropout_delay) in _ADVANCED.items():
        level, is_on = pickup or rated_current, function in _ALARMS_IN_USE
        values |= _of(function, enabled=is_on, pickup=level, delay=delay, dropout=level, dropout_delay=dropout_delay)
    for number in range(1, 7):
        values |= _of(f"output_contact_{number}", mode="latching", duration=360, label="set up!", alarm=None)
    return values


def analog_alarm_words(rated_current: float) -> list[int]:
    """Registers 6000 to 6635."""
    words: list[int] = []
    for number, register in enumerate(_WATCHED, 1):
        is_on = number in ANALOG_ALARMS_IN_USE
        level = [round(ANALOG_ALARMS_IN_USE[number] * rated_current), 0x8000, 1] if is_on else [0x8000] * 3
        words += [0x0001 if is_on else 0x0101, register, 0x0101, *level, *level, int(number in _UNDER), 0, 0]
    return words


def _of(function: str, **values: Value) -> dict[str, Value]:
    return {f"setting_{function}_{name}": value for name, value in values.items()}
