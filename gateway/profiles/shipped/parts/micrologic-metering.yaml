# The metering module, at +200. What only an H measures beyond table 65 is in micrologic-harmonics.yaml.
blocks:
  # Real-time values, each with its minimum and maximum. An A keeps only maxima (table 111).
  - repeat: {"end, shift, remark": $(live_and_extremes)}
    when: variant != 'a' or end != '_min'
    defaults: {table: holding, unit_offset: 200, type: integer, group: $('detail' if shift else 'metering')}
    blocks:
      # Table 62
      - repeat: {"wire, label, measured": $(conductors)}
        defaults: {valid: $(measured)}
        points:
          current_$(wire)$(end): {register: $(1016 + wire_index + shift), unit: A, description: Current in $(label)$(remark)}
          current_apparent_$(wire)$(end): {when: variant == 'h', register: $(1023 + wire_index + shift), unit: A, description: Peak current in $(label) over √2$(remark)}
          current_unbalance_$(wire)$(end): {when: variant != 'a', register: $(1028 + wire_index + shift), type: tenths, unit: "%", description: Current unbalance of $(label)$(remark)}
      - points:
          current_highest$(end): {register: $(1020 + shift), unit: A, description: Highest of the phase and neutral currents$(remark)}
          current_ground$(end): {register: $(1021 + shift), unit: A, valid: $(with_ground_current), description: Ground-fault current$(remark)}
          current_earth_leakage$(end): {register: $(1022 + shift), type: thousandths, unit: A, valid: $(with_earth_leakage), description: Earth-leakage current$(remark)}

      - when: variant != 'a'
        points:
          current_average$(end): {register: $(1027 + shift), unit: A, description: Mean of the phase currents$(remark)}
          current_unbalance$(end): {register: $(1032 + shift), type: tenths, unit: "%", description: Worst current unbalance$(remark)}
          # Tables 61 and 65
          voltage_average_l_l$(end): {register: $(1006 + shift), unit: V, description: Mean phase-to-phase voltage$(remark)}
          voltage_average_l_n$(end): {register: $(1007 + shift), unit: V, valid: $(with_neutral_voltage), description: Mean phase-to-neutral voltage$(remark)}
          voltage_unbalance_l_l$(end): {register: $(1014 + shift), type: tenths, unit: "%", description: Worst phase-to-phase voltage unbalance$(remark)}
          voltage_unbalance_l_n$(end): {register: $(1015 + shift), type: tenths, unit: "%", valid: $(with_neutral_voltage), description: Worst phase-to-neutral voltage unbalance$(remark)}
          frequency$(end): {register: $(1054 + shift), type: tenths, unit: Hz, description: System frequency$(remark)}
        blocks:
          - repeat: {"pair, label, measured": $(voltages)}
            defaults: {valid: $(measured)}
            points:
              voltage_$(pair)$(end): {register: $(1000 + pair_index + shift), unit: V, description: Voltage $(label)$(remark)}
              voltage_unbalance_$(pair)$(end): {register: $(1008 + pair_index + shift), type: tenths, unit: "%", description: Voltage unbalance of $(label)$(remark)}
          # Tables 63 and 64
          - repeat: {"part, label, measured": $(phases_and_total)}
            defaults: {valid: $(measured)}
            points:
              power_active$(part)$(end): {register: $(1034 + part_index + shift), unit: kW, description: Active power $(label)$(remark)}
              power_reactive$(part)$(end): {register: $(1038 + part_index + shift), unit: kvar, description: Reactive power $(label)$(remark)}
              power_apparent$(part)$(end): {register: $(1042 + part_index + shift), unit: kVA, description: Apparent power $(label)$(remark)}
              power_factor$(part)$(end): {register: $(1046 + part_index + shift), type: factor, description: Power factor $(label)$(remark)}
              power_factor_fundamental$(part)$(end): {when: variant == 'h', register: $(1050 + part_index + shift), type: factor, description: Cos φ $(label)$(remark)}

  - when: variant != 'a'
    defaults: {table: holding, unit_offset: 200, type: integer, group: counters}
    blocks:
      # Table 68. From the factory the totals are import plus export, so the net energies are worked out here.
      - repeat: {"kind, unit, total, in_out": [[active, kWh, 2000, 2008], [reactive, kvarh, 2004, 2016]]}
        defaults: {type: energy, unit: $(unit)}
        points:
          energy_$(kind)_total: {register: $(total), description: Total $(kind) energy as energy_accumulation counts it}
          energy_$(kind)_import: {register: $(in_out), description: Imported $(kind) energy}
          energy_$(kind)_export: {register: $(in_out + 4), value: abs(raw), description: Exported $(kind) energy}
          energy_$(kind): {value: energy_$(kind)_import - energy_$(kind)_export, description: Net $(kind) energy}
      - points:
          energy_apparent: {register: 2024, type: energy, unit: kVAh, description: Apparent energy}

      # Tables 69, 70 and 72. The dates of the K-factor and I² peaks are listed for the P as well.
      - repeat: {"wire, label, measured": $(conductors)}
        defaults: {valid: $(measured)}
        points:
          current_demand_$(wire): {register: $(2200 + wire_index), unit: A, description: Current demand in $(label)}
          current_demand_$(wire)_max: {register: $(2204 + wire_index), unit: A, description: Peak current demand in $(label)}
          k_factor_demand_$(wire): {when: variant == 'h', register: $(2212 + wire_index), type: tenths, group: detail, description: K-factor demand in $(label)}
          k_factor_demand_$(wire)_max: {when: variant == 'h', register: $(2216 + wire_index), type: tenths, group: detail, description: Peak K-factor demand in $(label)}
          current_demand_$(wire)_max_time: {register: $(3005 + 3 * wire_index), type: stamp, group: detail, description: Time of the peak current demand in $(label)}
          k_factor_demand_$(wire)_max_time: {register: $(3041 + 3 * wire_index), type: stamp, group: detail, description: Time of the peak K-factor demand in $(label)}
          current_squared_demand_$(wire)_max_time: {register: $(3053 + 3 * wire_index), type: stamp, group: detail, description: Time of the peak I² demand in $(label)}

      # Tables 71 and 72. Each peak keeps the other two demands of its moment.
      - repeat:
          "kind, unit, second, second_unit, third, third_unit":
            - [active, kW, reactive, kvar, apparent, kVA]
            - [reactive, kvar, active, kW, apparent, kVA]
            - [apparent, kVA, active, kW, reactive, kvar]
        let: {at: $(2224 + 6 * kind_index)}
        points:
          power_$(kind)_demand: {register: $(at), unit: $(unit), description: Demand of $(kind) power}
          power_$(kind)_demand_max: {register: $(at + 1), unit: $(unit), description: Peak demand of $(kind) power}
          power_$(kind)_demand_predicted: {register: $(at + 2), unit: $(unit), description: Demand of $(kind) power expected at the end of the window}
          power_factor_at_$(kind)_peak: {register: $(at + 3), type: factor, group: detail, description: Power factor at the peak of $(kind) demand}
          power_$(second)_demand_at_$(kind)_peak: {register: $(at + 4), unit: $(second_unit), group: detail, description: Demand of $(second) power at the peak of $(kind) demand}
          power_$(third)_demand_at_$(kind)_peak: {register: $(at + 5), unit: $(third_unit), group: detail, description: Demand of $(third) power at the peak of $(kind) demand}
          power_$(kind)_demand_max_time: {register: $(3017 + 3 * kind_index), type: stamp, group: detail, description: Time of the peak demand of $(kind) power}

      # Tables 65 and 72
      - defaults: {group: detail, type: stamp}
        points:
          metering_interval: {register: 1055, type: thousandths, unit: s, description: Time between the last two updates of the real-time values}
          metering_clock: {register: 3000, type: running_clock, description: The metering module's clock}
          current_demand_reset_time: {register: 3026, description: Last reset of the peak current demands}
          power_demand_reset_time: {register: 3029, description: Last reset of the peak power demands}
          minima_reset_time: {register: 3032, description: Last reset of the minima}
          maxima_reset_time: {register: 3035, description: Last reset of the maxima}
          energy_reset_time: {register: 3038, description: Last reset of the energy counters}

      # Table 73
      - defaults: {group: settings}
        points:
          metering_module_label: {register: 3303, type: characters, count: 2, description: Metering module short name}
          metering_module_name: {register: 3305, type: characters, count: 8, description: Metering module long name}
          system_type: {register: 3314, description: "Wiring: 41 four wires, 40 no neutral current, 30 no neutral voltage, 31 neither"}
          power_sign: {register: 3316, enum: {0: top_to_bottom, 1: bottom_to_top}, description: Direction of flow that counts as positive}
          power_reactive_sign: {register: 3317, enum: {0: ieee_alternate, 1: ieee_iec}, description: Sign convention of reactive power}
          power_factor_sign: {register: 3318, enum: {0: iec, 1: ieee_alternate, 2: ieee}, description: Sign convention of the power factor}
          power_reactive_includes_harmonics: {when: variant == 'h', register: 3319, type: yes_no, description: Reactive power includes the harmonics}
          energy_accumulation: {register: 3324, enum: {0: absolute, 1: signed}, description: Whether the energy totals add or subtract export}
          current_demand_method: {register: 3351, enum: {0: sliding, 1: thermal}, description: How current demand is worked out}
          current_demand_window: {register: 3352, unit: min, description: Window of current demand}
          power_demand_method: {register: 3354, enum: {0: sliding, 1: thermal, 2: block, 5: synchronised}, description: How power demand is worked out}
          power_demand_window: {register: 3355, unit: min, description: Window of power demand}

points:
  metering_module_product_code: {table: holding, unit_offset: 200, register: 3816, type: word, group: settings, description: Metering module product code}
