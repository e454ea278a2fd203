name: schneider-micrologic-a
extends: parts/micrologic.yaml
model: MicroLogic A
description: Ammeter trip unit of MasterPacT, ComPacT NS and PowerPacT breakers
constants: {variant: a, product: 15131, metering_product: 15131}

points:
  load_l1: {primary: true}
  load_l2: {primary: true}
  load_l3: {primary: true}
  battery_charge: {primary: true}

# An A has no voltage inputs and no wear indicator (tables 61, 63 to 65, 68 and 86).
blocks:
  - repeat:
      "names, unit, group":
        - [[voltage_l1_l2, voltage_l2_l3, voltage_l3_l1, voltage_l1_n, voltage_l2_n, voltage_l3_n], V, metering]
        - [[power_active, power_active_l1, power_active_l2, power_active_l3], kW, metering]
        - [[power_reactive, power_reactive_l1, power_reactive_l2, power_reactive_l3], kvar, metering]
        - [[power_apparent, power_apparent_l1, power_apparent_l2, power_apparent_l3], kVA, metering]
        - [[power_factor], null, metering]
        - [[frequency], Hz, metering]
        - [[energy_active, energy_active_import, energy_active_export], kWh, counters]
        - [[energy_reactive, energy_reactive_import, energy_reactive_export], kvarh, counters]
        - [[energy_apparent], kVAh, counters]
        - [[contact_wear], "%", counters]
    blocks:
      - repeat: {name: $(names)}
        points:
          $(name): {valid: false, unit: $(unit), group: $(group), primary: false, description: Not measured by a MicroLogic A}
