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
        time: timestamp(2000 + w[4], w[5], w[6], w[7], w[8], w[9], w[10] * (10 if w[10] < 100 else 1)) if w[4] < 100 else null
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
          w1_current_*_harmonic_2: {when: has_d, word: $(d + 9), type: record_harmonic}
          w1_current_*_harmonic_5: {when: has_d, word: $(d + 10), type: record_harmonic}
          w1_current_*_harmonics: {when: has_d, word: $(d + 11), type: record_harmonic}
          w2_restraint_current_*: {when: has_d, word: $(d + 6), type: record_per_unit}
          w2_restraint_current_*_angle: {when: has_d, word: $(d + 30), unit: °, each: [l1, l2, l3]}
          w2_current_*_harmonic_2: {when: has_d, word: $(d + 18), type: record_harmonic}
          w2_current_*_harmonic_5: {when: has_d, word: $(d + 19), type: record_harmonic}
          w2_current_*_harmonics: {when: has_d, word: $(d + 20), type: record_harmonic}
          w3_restraint_current_*: {when: has_d3, word: $(d3), type: record_per_unit}
          w3_restraint_current_*_angle: {when: has_d3, word: $(d3 + 12), unit: °, each: [l1, l2, l3]}
          w3_current_*_harmonic_2: {when: has_d3, word: $(d3 + 3), type: record_harmonic}
          w3_current_*_harmonic_5: {when: has_d3, word: $(d3 + 4), type: record_harmonic}
          w3_current_*_harmonics: {when: has_d3, word: $(d3 + 5), type: record_harmonic}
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
    time: timestamp(2000 + w[0], w[1], w[2], w[3], w[4], w[5], w[6] * (10 if w[6] < 100 else 1)) if w[0] < 100 else null
    fields:
      event:
        word: 7
        enum: {
          0: trip_differential, 1: trip_differential_high_set, 2: trip_w1_time_overcurrent,
          3: trip_w1_neutral_time_overcurrent, 4: trip_w1_instantaneous, 5: trip_w1_neutral_instantaneous,
          6: trip_w1_instantaneous_2, 7: trip_w1_neutral_instantaneous_2, 8: trip_w1_negative_sequence,
          9: trip_w2_time_overcurrent, 10: trip_w2_neutral_time_overcurrent, 11: trip_w2_instantaneous,
          12: trip_w2_neutral_instantaneous, 13: trip_w2_instantaneous_2, 14: trip_w2_neutral_instantaneous_2,
          15: trip_w2_negative_sequence, 16: event_capture_1, 17: event_capture_2, 18: through_fault,
          19: harmonic_restraint, 31: fault_clear_failed, 32: fault_cleared, 33: harmonic_restraint_operated,
          34: manual_trip, 35: manual_trip_failed, 40: differential_enabled, 41: differential_high_set_enabled,
          42: w1_time_overcurrent_enabled, 43: w2_time_overcurrent_enabled, 44: w1_neutral_time_overcurrent_enabled,
          45: w2_neutral_time_overcurrent_enabled, 46: w1_instantaneous_enabled, 47: w2_instantaneous_enabled,
          48: w1_neutral_instantaneous_enabled, 49: w2_neutral_instantaneous_enabled, 50: w1_instantaneous_2_enabled,
          51: w2_instantaneous_2_enabled, 52: w1_neutral_instantaneous_2_enabled,
          53: w2_neutral_instantaneous_2_enabled, 54: w1_negative_sequence_enabled, 55: w2_negative_sequence_enabled,
          56: input_alternate_1_closed, 57: input_alternate_2_closed, 58: input_event_capture_1_closed,
          59: input_event_capture_2_closed, 60: input_waveform_capture_closed, 61: input_trip_closed,
          62: input_sudden_pressure_closed, 63: input_trip_coil_monitor_closed, 64: primary_settings_active,
          65: alternate_1_settings_active, 66: alternate_2_settings_active, 70: alarm_through_fault_count,
          71: alarm_through_fault_sum, 72: alarm_through_fault_cycles, 73: alarm_overcurrent_trip_count,
          74: alarm_differential_trip_count, 75: alarm_phase_demand, 76: alarm_neutral_demand, 77: alarm_load_current,
          78: alarm_trip_coil_failure, 79: alarm_power_factor_high, 80: alarm_power_factor_low,
          81: alarm_reactive_demand, 82: alarm_reactive_power_positive, 83: alarm_reactive_power_negative,
          84: alarm_active_power_1, 85: alarm_active_power_2, 90: event_captured_1, 91: event_captured_2,
          92: waveform_captured, 93: w1_level_high, 94: w1_level_low, 95: w2_level_high, 96: w2_level_low,
          100: rom_failure, 101: ram_failure, 102: self_test_failed, 103: eeprom_failure, 104: battery_ram_failure,
          105: dsp_failure, 106: control_power_failure, 107: editor_access, 120: differential_disabled,
          121: differential_high_set_disabled, 122: w1_time_overcurrent_disabled, 123: w2_time_overcurrent_disabled,
          124: w1_neutral_time_overcurrent_disabled, 125: w2_neutral_time_overcurrent_disabled,
          126: w1_instantaneous_disabled, 127: w2_instantaneous_disabled, 128: w1_neutral_instantaneous_disabled,
          129: w2_neutral_instantaneous_disabled, 130: w1_instantaneous_2_disabled, 131: w2_instantaneous_2_disabled,
          132: w1_neutral_instantaneous_2_disabled, 133: w2_neutral_instantaneous_2_disabled,
          134: w1_negative_sequence_disabled, 135: w2_negative_sequence_disabled, 136: input_alternate_1_opened,
          137: input_alternate_2_opened, 138: input_event_capture_1_opened, 139: input_event_capture_2_opened,
          140: input_waveform_capture_opened, 141: input_trip_opened, 142: input_sudden_pressure_opened,
          143: input_trip_coil_monitor_opened, 162: input_user_1_closed, 163: input_user_1_opened,
          164: input_user_2_closed, 165: input_user_2_opened, 166: input_user_3_closed, 167: input_user_3_opened,
          168: input_user_4_closed, 169: input_user_4_opened, 170: input_user_5_closed, 171: input_user_5_opened,
          172: input_user_6_closed, 173: input_user_6_opened, 174: input_user_7_closed, 175: input_user_7_opened,
          176: input_user_8_closed, 177: input_user_8_opened, 178: input_user_9_closed, 179: input_user_9_opened,
          180: input_cri_closed, 181: input_cri_opened
        }
      code: {word: 7}
      value: {word: 8}
      number: {word: 9}
