"""The names that mean the same on every relay, with their units and values."""

PHASES = ("l1", "l2", "l3")
_POWERS = {"active": "kW", "reactive": "kvar", "apparent": "kVA"}
_ENERGIES = {"active": "kWh", "reactive": "kvarh"}

UNITS: dict[str, str | None] = {
    **{f"current_{wire}": "A" for wire in (*PHASES, "n", "ground")},
    **{f"w{winding}_current_{wire}": "A" for winding in (1, 2, 3) for wire in (*PHASES, "n")},
    **{f"voltage_{pair}": "V" for pair in ("l1_n", "l2_n", "l3_n", "l1_l2", "l2_l3", "l3_l1")},
    **{f"power_{kind}{part}": unit for kind, unit in _POWERS.items() for part in ("", "_l1", "_l2", "_l3")},
    **{f"energy_{kind}{way}": unit for kind, unit in _ENERGIES.items() for way in ("", "_import", "_export")},
    **{f"differential_current_{phase}": "pu" for phase in PHASES},
    "energy_apparent": "kVAh",
    "frequency": "Hz",
    "power_factor": None,
    "contact_wear": "%",
    "operation_count": None,
    "rated_current": "A",
}

STATES: dict[str, tuple[str | bool, ...]] = {
    "breaker_position": ("open", "closed", "intermediate", "invalid"),
    "tripped": (True, False),
    "control_mode": ("local", "remote"),
    "racking_position": ("connected", "test", "withdrawn"),
    "springs_charged": (True, False),
}

ENERGY_UNITS = ("kWh", "kvarh", "kVAh")

# What people want to see at first sight.
PRIMARY = frozenset(
    {*STATES, *(name for name in UNITS if "current" in name or name.startswith("voltage"))}
    - {"rated_current", "voltage_l1_n", "voltage_l2_n", "voltage_l3_n"}
    | {"power_active", "power_reactive", "power_factor", "frequency", "contact_wear", "operation_count"}
    | {"energy_active", "energy_active_import", "energy_active_export"}
)
