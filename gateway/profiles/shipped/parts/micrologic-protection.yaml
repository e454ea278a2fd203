# The protection module, at +100.
options:
  peak_fault_current_step:
    description: Percent of In per count of the peak fault currents in registers 8833 to 8836
    default: 0.1
    choices: [0.1, 10]

types:
  i2t: {type: word, enum: {0: true, 1: false}, only_listed: true}
  flow: {type: word, enum: {0: standard, 1: reverse}}

blocks:
  - defaults: {table: holding, unit_offset: 100, type: integer, group: settings}
    points:
      # Table 77
      serial_number: {register: 8700, type: characters, count: 4, description: Serial number of the trip unit}
      firmware_version: {register: 8710, type: word, description: Firmware version of the protection module}
      product_code: {register: 8716, type: word, description: "Product code: 15131 A, 15133 P, 15135 H"}
      model_code: {register: 8740, type: characters, count: 1, description: "Protection class: 20 is a 2.0, 70 a 7.0"}
      model_letter: {register: 8741, type: characters, count: 1, description: "Metering class: A, P or H"}
      model: {value: "text('MicroLogic ', model_code[0], '.', model_code[1], ' ', model_letter)", description: Model of the trip unit}
      rating_plug:
        register: 8742
        enum: {0: missing, 1: iec_standard, 2: iec_low, 3: iec_high, 7: ul_a, 8: ul_b, 9: ul_c, 10: "off", 11: ul_d, 12: ul_e, 13: ul_f, 14: ul_g, 15: ul_h}
        description: Long-time rating plug
      rated_current: {register: 8750, unit: A, description: Rated current In; 100 A can mean that the sensor plug is missing}
      setting_neutral_protection: {register: 8753, enum: {0: "off", 1: half, 2: full, 3: oversized}, description: "Neutral protection: off, N/2, N or 1.6 N"}

      # Tables 78 to 82
      setting_long_time_curve: {register: 8755, enum: {1: i2t, 2: sit, 4: vit, 8: eit, 16: hvf, 32: definite_time}, description: Long-time curve}
      setting_long_time_pickup: {register: 8756, type: threshold, unit: A, description: Long-time pickup Ir}
      setting_long_time_delay: {register: 8758, type: thousandths, unit: s, description: Long-time delay tr}
      setting_short_time_i2t: {register: 8765, type: i2t, description: Short-time protection follows I²t}
      setting_short_time_pickup: {register: 8766, type: threshold, unit: A, description: Short-time pickup Isd}
      setting_short_time_delay: {register: 8768, type: thousandths, unit: s, description: Short-time delay tsd}
      setting_instantaneous_pickup: {register: 8776, type: threshold, unit: A, description: Instantaneous pickup Ii}
      setting_ground_i2t: {register: 8785, type: i2t, description: Ground-fault protection follows I²t}
      setting_ground_pickup: {register: 8786, type: threshold, unit: A, description: Ground-fault pickup Ig}
      setting_ground_delay: {register: 8788, type: thousandths, unit: s, description: Ground-fault delay tg}
      setting_earth_leakage_pickup: {register: 8796, type: threshold, scale: $(earth_leakage_pickup_step), unit: A, description: Earth-leakage pickup IΔn}
      setting_earth_leakage_delay: {register: 8798, type: thousandths, unit: s, description: Earth-leakage delay Δt}

      # Tables 83 and 84
      load_l1: {register: 8837, unit: "%", group: metering, description: Current in L1 against Ir}
      load_l2: {register: 8838, unit: "%", group: metering, description: Current in L2 against Ir}
      load_l3: {register: 8839, unit: "%", group: metering, description: Current in L3 against Ir}
      load_n: {register: 8840, unit: "%", group: metering, valid: $(with_neutral_ct), description: Current in N against the neutral setting}
      load_ground: {register: 8841, unit: "%", group: metering, valid: $(with_ground_protection), description: Ground-fault current against Ig}
      load_earth_leakage: {register: 8842, type: hundredths, unit: "%", group: metering, valid: $(with_earth_leakage), description: Earth-leakage current against IΔn}
      battery_charge: {register: 8843, unit: "%", group: counters, description: Charge of the trip unit's battery}

    blocks:
      # What tables 78 to 82 have in common.
      - repeat:
          "function, title, at":
            - [long_time, Long-time protection, 8754]
            - [short_time, Short-time protection, 8764]
            - [instantaneous, Instantaneous protection, 8774]
            - [ground, Ground-fault protection, 8784]
            - [earth_leakage, Earth-leakage protection, 8794]
        points: &state_and_actions
          setting_$(function)_enabled: {register: $(at), type: on_off, description: $(title) is on}
          setting_$(function)_log_mask: {when: variant == 'h', register: $(at + 8), type: word, description: $(title) logging; 256 captures a waveform}
          setting_$(function)_action_mask: {when: variant != 'a', register: $(at + 9), type: word, description: "$(title) actions: bit 0 trips, bits 8 to 13 close contacts 1 to 6"}

      - when: variant != 'a'
        points:
          # Tables 82 and 84 to 87
          settings_change_count: {register: 8804, type: tally, group: status, rereads: [settings], description: Changes to the protection settings}
          time_to_trip: {register: 8865, type: threshold, scale: 0.1, unit: s, group: metering, description: Time left before a long-time trip}
          phase_rotation: {register: 8892, enum: {0: l1_l2_l3, 1: l1_l3_l2}, group: counters, description: Phase sequence found}
          protection_clock: {register: 9000, type: running_clock, group: detail, description: The protection module's clock}
          fault_current_reset_time: {register: 9010, type: stamp, group: detail, description: Last reset of the maximum currents}
          trip_history_reset_time: {register: 9070, type: stamp, group: detail, description: Last reset of the trip history}
          alarm_history_reset_time: {register: 9073, type: stamp, group: detail, description: Last reset of the alarm history}
          contact_wear: {value: "highest(contact_wear_l1, contact_wear_l2, contact_wear_l3, contact_wear_n)", unit: "%", group: counters, description: Wear of the worst pole; inspect at each hundred}
          trip_history_count: {register: 9098, group: detail, description: Entries in the trip history}
          trip_history_newest: {register: 9099, group: detail, description: Slot of the newest entry in the trip history}
          alarm_history_count: {register: 9300, group: detail, description: Entries in the alarm history}
          alarm_history_newest: {register: 9301, group: detail, description: Slot of the newest entry in the alarm history}

          # Table 88
          protection_module_label: {register: 9604, type: characters, count: 2, description: Protection module short name}
          protection_module_name: {register: 9606, type: characters, count: 8, description: Protection module long name}
          language: {register: 9614, enum: {1: french, 2: english_us, 4: english_uk, 8: german, 16: spanish, 32: italian, 64: other}, description: Language of the display}
          frequency_range: {register: 9615, enum: {1: 50_60_hz, 8: 400_hz}, description: Rated frequency}
          vt_primary: {register: 9616, unit: V, description: Rated primary voltage of the voltage transformer}
          vt_secondary: {register: 9617, unit: V, description: Rated secondary voltage of the voltage transformer}
          neutral_ct: {register: 9618, enum: {0: none, 1: internal, 2: external}, description: Current transformer of the neutral}

          # The rows of tables 99, 102 and 104 that the other advanced protections lack.
          setting_reverse_power_direction: {register: 9740, type: flow, description: Direction of flow for reverse power}
          setting_phase_rotation_pickup: {register: 9771, type: threshold, enum: {0: l1_l2_l3, 1: l1_l3_l2}, description: Phase sequence that raises the alarm}
          setting_load_shedding_power_direction: {register: 9790, type: flow, description: Direction of flow for load shedding}

          # Table 105
          remote_access: {register: 9800, type: yes_no, description: Remote access is permitted at the keypad}
          output_contacts_fitted: {register: 9843, description: "Output contacts: 0, 2 (M2C) or 6 (M6C)"}
          breaker_standard: {register: 9846, enum: {0: ul, 1: iec, 2: ansi}, description: Standard of the breaker}
          breaker_family: {register: 9847, enum: {0: masterpact, 1: compact_ns, 2: powerpact}, description: Family of the breaker}
          breaker_type: {register: 9848, type: characters, count: 6, description: Type of the breaker}

        blocks:
          # Tables 83 and 86
          - repeat: {pole: [l1, l2, l3, n]}
            defaults: {unit: "%", group: counters}
            points:
              fault_current_$(pole)_max: {register: $(8833 + pole_index), scale: $(peak_fault_current_step), description: Highest fault current in $(upper(pole)) against In}
              contact_wear_$(pole): {register: $(9094 + pole_index), description: Contact wear of pole $(upper(pole))}

          # Table 84. A bit is set as soon as the set point is exceeded, and not only once the delay has run out.
          - defaults: {type: u16, group: status}
            points:
              basic_pickups_void: {register: 8862, bit: 15, hidden: true}
              advanced_pickups_void: {register: 8863, bit: 15, hidden: true}
              extended_pickups_void: {register: 8864, bit: 15, hidden: true}
              pickup_long_time: {register: 8862, bit: 0, valid: not basic_pickups_void, description: Long-time protection has picked up}
              pickup_ground_alarm: {register: 8864, bit: 0, valid: not extended_pickups_void, description: Ground-fault alarm has picked up}
              pickup_earth_leakage_alarm: {register: 8864, bit: 1, valid: not extended_pickups_void, description: Earth-leakage alarm has picked up}
            blocks:
              - repeat: {"function, label": $(advanced_functions)}
                points:
                  pickup_$(function): {register: 8863, bit: $(function_index), valid: not advanced_pickups_void, description: Picked up by $(label)}

          # Tables 89 to 104, ten registers each. Tables 94 and 95 misprint their two-word values by one.
          - repeat:
              "function, title, at, unit, step, delay_unit, delay_step, fitted":
                - [ground_alarm, Ground-fault alarm, 9629, A, 1, s, 0.1, $(with_ground_current)]
                - [earth_leakage_alarm, Earth-leakage alarm, 9639, A, 0.1, s, 0.1, $(with_earth_leakage)]
                - [current_unbalance, Current unbalance, 9649, "%", 1, s, 0.1, null]
                - [overcurrent_l1, Maximum current in L1, 9659, A, 1, s, 1, null]
                - [overcurrent_l2, Maximum current in L2, 9669, A, 1, s, 1, null]
                - [overcurrent_l3, Maximum current in L3, 9679, A, 1, s, 1, null]
                - [overcurrent_n, Maximum current in N, 9689, A, 1, s, 1, null]
                - [undervoltage, Minimum voltage, 9699, V, 1, s, 0.01, null]
                - [overvoltage, Maximum voltage, 9709, V, 1, s, 0.01, null]
                - [voltage_unbalance, Voltage unbalance, 9719, "%", 1, s, 0.1, null]
                - [reverse_power, Reverse power, 9739, kW, 1, s, 0.1, null]
                - [underfrequency, Minimum frequency, 9749, Hz, 0.1, s, 0.01, null]
                - [overfrequency, Maximum frequency, 9759, Hz, 0.1, s, 0.01, null]
                - [phase_rotation, Phase rotation alarm, 9769, null, null, null, null, null]
                - [load_shedding_current, Load shedding on current (against Ir and tr), 9779, "%", 1, "%", 1, null]
                - [load_shedding_power, Load shedding on power, 9789, kW, 1, s, 1, null]
            defaults: {valid: $(fitted)}
            points: *state_and_actions
            blocks:
              - when: unit is not null
                points:
                  setting_$(function)_pickup: {register: $(at + 2), type: threshold, scale: $(step), unit: $(unit), description: $(title) pickup}
                  setting_$(function)_delay: {register: $(at + 4), scale: $(delay_step), unit: $(delay_unit), description: $(title) pickup delay}
                  setting_$(function)_dropout: {register: $(at + 5), type: threshold, scale: $(step), unit: $(unit), description: $(title) dropout}
                  setting_$(function)_dropout_delay: {register: $(at + 7), scale: $(delay_step), unit: s, description: $(title) dropout delay}

          # Tables 84 and 105
          - repeat: {number: 1..6}
            let: {at: $(9801 + 7 * number_index), setting: setting_output_contact_$(number)}
            points:
              output_contact_$(number): {register: 8857, type: word, bit: $(number_index), group: status, description: Output contact $(number) is closed}
              $(setting)_mode: {register: $(at), enum: {0: non_latching, 1: latching, 2: timed, 3: forced_closed, 4: forced_open}, description: Mode of output contact $(number)}
              $(setting)_duration: {register: $(at + 1), type: tenths, unit: s, description: Time that output contact $(number) stays closed in timed mode}
              $(setting)_label: {register: $(at + 2), type: characters, count: 4, description: Name of output contact $(number)}
              $(setting)_alarm: {register: $(at + 6), description: Number of the alarm that drives output contact $(number)}
