# The fault records (tables 5-33 to 5-38) and the operations record (tables 5-39 and 5-40). Codes and scales follow
# appendix A, 5.8 and 5.12, where the tables contradict themselves. Taps are left in the raw words for that reason.
types:
  record_element:
    word: 1
    enum: {
      0: differential, 1: differential_high_set, 2: w1_time_overcurrent, 3: w1_neutral_time_overcurrent,
      4: w1_instantaneous, 5: w1_neutral_instantaneous, 6: w1_instantaneous_2, 7: w1_neutral_instantaneous_2,
      8: w1_negative_sequence, 9: w2_time_overcurrent, 10: w2_neutral_time_overcurrent, 11: w2_instantaneous,
      12: w2_neutral_instantaneous, 13: w2_instantaneous_2, 14: w2_neutral_instantaneous_2, 15: w2_negative_sequence,
      16: event_capture_1, 17: event_capture_2, 18: through_fault, 19: harmonic_restraint
    }
  record_current: {divide: 800, decimals: 1, unit: A}
  record_per_unit: {divide: 800, unit: pu, each: [l1, l2, l3]}
  record_harmonic: {divide: 2, unit: "%", each: [l1, l2, l3], step: 3}

blocks:
  # A record's words run on from the first buffer into that of winding 3. `c` and `c3` are where the currents begin,
  # `d` the operate currents and `d3` the restraint currents of winding 3.
  - repeat:
      "log, unreported, control, length, control_3, length_3, c, c3, d, d3":
        - [differential, 41025, 41665, 80, 42305, 47, 47, 108, 14, 93]
        - [through_fault, 41026, 41793, 47, 42433, 33, 14, 61, null, null]
        - [harmonic_restraint, 41027, 41921, 88, 42561, 43, null, null, 13, 100]
    let:
      sequences: [zero, positive, negative]
      restrained: $(log == 'harmonic_restraint')
      has_c: $(c is not null)
      has_c3: $(has_c and windings == 3)
      has_d: $(d is not null)
      has_d3: $(has_d and windings == 3)
      # Elements 16 to 19 record an event. Any other is a trip: the manual has no codes for winding 3.
      is_trip: $('false' if restrained else 'not 16 <= code <= 19')
    logs:
      $(log):
        description: $(['Differential', 'Through-fault', 'Harmonic restraint'][log_index]) records
        size: 32
        index: {register: $(unreported)}
        consumed:
          unreported: w[0]
          first: 1
          next: 2
          take: 3
          number: 3
          wrap: 999
          buffers:  # table 5-32 has two of them shorter
            - {register: $(control), length: $(length), shortest: $(37 if log == 'through_fault' else null)}
            - {when: windings == 3, register: $(control_3), length: $(length_3), shortest: $(40 if restrained else null)}
        key: [1, 10]
        # Hundredths, but milliseconds with one setting of IRIG-B.
        time: timestamp(w[4] + (1900 if w[4] >= 90 else 2000), w[5], w[6], w[7], w[8], w[9], w[10] * (10 if w[10] < 100 else 1)) if w[4] < 100 else null
        trip: $(null if restrained else is_trip)
        fields:
          code: {word: 1}
          cause: {type: record_element, valid: $(is_trip)}
          event: {type: record_element, valid: not ($(is_trip))}
          number: {word: 3}
          settings_group: {word: 2, enum: {1: primary, 2: alternate_1, 3: alternate_2, 4: alternate_2}}
          clear_time: {when: has_c, word: 11, divide: 1000, unit: s}
          relay_time: {when: log == 'through_fault', word: 12, type: u32, divide: 1000, unit: s}
          w1_current_*: {when: has_c, word: $(c), type: record_current, each: [l1, l2, l3], value: "raw * w[$(c + 29)]"}
          w1_current_n: {when: has_c, word: $(c + 3), type: record_current, value: "raw * w[$(c + 31)]"}
          w1_current_*_angle: {when: has_c, word: $(c + 9), unit: °, each: [l1, l2, l3, n]}
          w1_current_*_sequence: {when: has_c, word: $(c + 17), type: record_current, each: $(sequences), value: "raw * w[$(c + 29)]"}
          w1_current_*_sequence_angle: {when: has_c, word: $(c + 23), unit: °, each: $(sequences)}
          w2_current_*: {when: has_c, word: $(c + 4), type: record_current, each: [l1, l2, l3], value: "raw * w[$(c + 30)]"}
          w2_current_n: {when: has_c, word: $(c + 7), type: record_current, value: "raw * w[$(c + 32)]"}
          w2_current_*_angle: {when: has_c, word: $(c + 13), unit: °, each: [l1, l2, l3, n]}
          w2_current_*_sequence: {when: has_c, word: $(c + 20), type: record_current, each: $(sequences), value: "raw * w[$(c + 30)]"}
          w2_current_*_sequence_angle: {when: has_c, word: $(c + 26), unit: °, each: $(sequences)}
          w3_current_*: {when: has_c3, word: $(c3), type: record_current, each: [l1, l2, l3], value: "raw * w[$(c3 + 16)]"}
          w3_current_n: {when: has_c3, word: $(c3 + 3), type: record_current, value: "raw * w[$(c3 + 17)]"}
          w3_current_*_angle: {when: has_c3, word: $(c3 + 5), unit: °, each: [l1, l2, l3, n]}
          w3_current_*_sequence: {when: has_c3, word: $(c3 + 10), type: record_current, each: $(sequences), value: "raw * w[$(c3 + 16)]"}
          w3_current_*_sequence_angle: {when: has_c3, word: $(c3 + 13), unit: °, each: $(sequences)}
          current_ground: {when: has_c3, word: $(c3 + 4), type: record_current, value: "raw * w[$(c3 + 18)]"}
          current_ground_angle: {when: has_c3, word: $(c3 + 9), unit: °}
          # The names that every relay's trips share show the winding whose element tripped, or else winding 1.
          winding: {when: has_c, value: 2 if 9 <= code <= 15 else 1}
          current_l1: {when: has_c, value: w2_current_l1 if winding == 2 else w1_current_l1, unit: A}
          current_l2: {when: has_c, value: w2_current_l2 if winding == 2 else w1_current_l2, unit: A}
          current_l3: {when: has_c, value: w2_current_l3 if winding == 2 else w1_current_l3, unit: A}
          current_n: {when: has_c, value: w2_current_n if winding == 2 else w1_current_n, unit: A}
          current_scale_inferred: {when: has_c, value: true}
          differential_current_*: {when: has_d, word: $(d), type: record_per_unit}
          w1_restraint_current_*: {when: has_d, word: $(d + 3), type: record_per_unit}
          w1_restraint_current_*_angle: {when: has_d, word: $(d + 27), unit: °, each: [l1, l2, l3]}
          w1_current_harmonic_2_*: {when: has_d, word: $(d + 9), type: record_harmonic}
          w1_current_harmonic_5_*: {when: has_d, word: $(d + 10), type: record_harmonic}
          w1_current_harmonics_*: {when: has_d, word: $(d + 11), type: record_harmonic}
          w2_restraint_current_*: {when: has_d, word: $(d + 6), type: record_per_unit}
          w2_restraint_current_*_angle: {when: has_d, word: $(d + 30), unit: °, each: [l1, l2, l3]}
          w2_current_harmonic_2_*: {when: has_d, word: $(d + 18), type: record_harmonic}
          w2_current_harmonic_5_*: {when: has_d, word: $(d + 19), type: record_harmonic}
          w2_current_harmonics_*: {when: has_d, word: $(d + 20), type: record_harmonic}
          w3_restraint_current_*: {when: has_d3, word: $(d3), type: record_per_unit}
          w3_restraint_current_*_angle: {when: has_d3, word: $(d3 + 12), unit: °, each: [l1, l2, l3]}
          w3_current_harmonic_2_*: {when: has_d3, word: $(d3 + 3), type: record_harmonic}
          w3_current_harmonic_5_*: {when: has_d3, word: $(d3 + 4), type: record_harmonic}
          w3_current_harmonics_*: {when: has_d3, word: $(d3 + 5), type: record_harmonic}
          # At the end of the restraint. Table 5-37 is garbled after these.
          differential_current_*_at_end: {when: restrained, word: 48, type: record_per_unit}
          w1_restraint_current_*_at_end: {when: restrained, word: 51, type: record_per_unit}
          w2_restraint_current_*_at_end: {when: restrained, word: 54, type: record_per_unit}

logs:
  operations:
    description: The last 128 operations, alarms and changes of inputs
    size: 128
    index: {register: 41028}
    consumed: {unreported: "w[0]", first: 1, next: 2, take: 3, number: 9, buffers: [{register: 42049, length: 10}]}
    time: timestamp(w[0] + (1900 if w[0] >= 90 else 2000), w[1], w[2], w[3], w[4], w[5], w[6] * (10 if w[6] < 100 else 1)) if w[0] < 100 else null
    fields:
      event:
        word: 7
        enum: {
          0: trip_differential, 1: trip_differential_high_set, 2: w1_trip_time_overcurrent,
          3: w1_trip_neutral_time_overcurrent, 4: w1_trip_instantaneous, 5: w1_trip_neutral_instantaneous,
          6: w1_trip_instantaneous_2, 7: w1_trip_neutral_instantaneous_2, 8: w1_trip_negative_sequence,
          9: w2_trip_time_overcurrent, 10: w2_trip_neutral_time_overcurrent, 11: w2_trip_instantaneous,
          12: w2_trip_neutral_instantaneous, 13: w2_trip_instantaneous_2, 14: w2_trip_neutral_instantaneous_2,
          15: w2_trip_negative_sequence, 16: event_capture_1, 17: event_capture_2, 18: through_fault,
          19: harmonic_restraint, 31: trip_command_failed, 32: fault_cleared, 33: harmonic_restraint_operated,
          34: manual_trip, 35: manual_trip_failed, 40: differential_enabled, 41: differential_high_set_enabled,
          42: w1_time_overcurrent_enabled, 43: w2_time_overcurrent_enabled, 44: w1_neutral_time_overcurrent_enabled,
          45: w2_neutral_time_overcurrent_enabled, 46: w1_instantaneous_enabled, 47: w2_instantaneous_enabled,
          48: w1_neutral_instantaneous_enabled, 49: w2_neutral_instantaneous_enabled, 50: w1_instantaneous_2_enabled,
          51: w2_instantaneous_2_enabled, 52: w1_neutral_instantaneous_2_enabled,
          53: w2_neutral_instantaneous_2_enabled, 54: w1_negative_sequence_enabled, 55: w2_negative_sequence_enabled,
          56: settings_alternate_1_input_closed, 57: settings_alternate_2_input_closed,
          58: event_capture_1_input_closed, 59: event_capture_2_input_closed, 60: waveform_capture_input_closed,
          61: trip_input_closed, 62: sudden_pressure_input_closed, 63: trip_coil_monitor_input_closed,
          64: settings_primary_active, 65: settings_alternate_1_active, 66: settings_alternate_2_active,
          70: alarm_through_fault_count, 71: alarm_through_fault_current, 72: alarm_through_fault_cycles,
          73: alarm_overcurrent_trip_count, 74: alarm_differential_trip_count, 75: alarm_current_demand,
          76: alarm_current_demand_n, 77: alarm_load_current, 78: error_trip_coil, 79: alarm_power_factor_high,
          80: alarm_power_factor_low, 81: alarm_power_reactive_demand, 82: alarm_power_reactive_positive,
          83: alarm_power_reactive_negative, 84: w1_alarm_power, 85: w2_alarm_power, 90: event_captured_1,
          91: event_captured_2, 92: waveform_captured, 93: w1_alarm_high_level, 94: w1_alarm_low_level,
          95: w2_alarm_high_level, 96: w2_alarm_low_level, 100: error_cpu_eprom, 101: error_cpu_ram,
          102: self_test_failed, 103: error_cpu_eeprom, 104: error_cpu_nvram, 105: error_dsp,
          106: control_power_failure, 107: editor_access, 120: differential_disabled,
          121: differential_high_set_disabled, 122: w1_time_overcurrent_disabled, 123: w2_time_overcurrent_disabled,
          124: w1_neutral_time_overcurrent_disabled, 125: w2_neutral_time_overcurrent_disabled,
          126: w1_instantaneous_disabled, 127: w2_instantaneous_disabled, 128: w1_neutral_instantaneous_disabled,
          129: w2_neutral_instantaneous_disabled, 130: w1_instantaneous_2_disabled, 131: w2_instantaneous_2_disabled,
          132: w1_neutral_instantaneous_2_disabled, 133: w2_neutral_instantaneous_2_disabled,
          134: w1_negative_sequence_disabled, 135: w2_negative_sequence_disabled,
          136: settings_alternate_1_input_opened, 137: settings_alternate_2_input_opened,
          138: event_capture_1_input_opened, 139: event_capture_2_input_opened, 140: waveform_capture_input_opened,
          141: trip_input_opened, 142: sudden_pressure_input_opened, 143: trip_coil_monitor_input_opened,
          162: user_input_1_closed, 163: user_input_1_opened, 164: user_input_2_closed, 165: user_input_2_opened,
          166: user_input_3_closed, 167: user_input_3_opened, 168: user_input_4_closed, 169: user_input_4_opened,
          170: user_input_5_closed, 171: user_input_5_opened, 172: user_input_6_closed, 173: user_input_6_opened,
          174: user_input_7_closed, 175: user_input_7_opened, 176: user_input_8_closed, 177: user_input_8_opened,
          178: user_input_9_closed, 179: user_input_9_opened, 180: counter_reset_input_closed,
          181: counter_reset_input_opened
        }
      code: {word: 7}
      value: {word: 8}
      number: {word: 9}
