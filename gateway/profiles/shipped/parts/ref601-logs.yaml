# The event log (2.5.9, tables 28 to 32) and the fault records (2.5.10, table 33).
options:
  fault_current_divisor:
    description: A fault record's word for a current of In. The manual gives none; try 100 if they are ten times too low
    default: 1000
    min: 1
    max: 100000

types:
  record_stage: {word: 0, bits: [8, 15], enum: {
    1: overcurrent_instantaneous, 2: overcurrent_high, 3: overcurrent_low, 4: ground_fault_high, 5: ground_fault_low
  }}
  record_phase_current: {value: raw * rated_current, divide: $(fault_current_divisor), unit: A, each: [l1, l2, l3]}
  record_ground_current: {value: raw * rated_current_ground, divide: $(fault_current_divisor), unit: A}

logs:
  events:
    description: Starts, trips, inputs, commands and changes of settings
    size: 100
    shifting: {table: input, address: 768, length: 8}
    empty: lo(w[0]) == 0
    key: [0, 4]
    time: timestamp(2000 + hi(w[2]), lo(w[1]), hi(w[1]), lo(w[2]), hi(w[3]), lo(w[3]), w[4])
    rereads: {settings: "code in [8, 76]"}  # nothing else says that they changed
    fields:
      event:
        word: 0
        bits: [0, 7]
        enum: {
          1: open_command, 2: close_command, 3: trip_reset, 4: remote_trip, 5: internal_fault, 6: unit_ready,
          8: setting_changed, 10: trip_circuit_fault_on, 11: memory_read_failed, 16: external_block_on,
          17: contact_open_on, 18: contact_closed_on, 19: breaker_maintenance_on, 20: hardware_test, 21: output_test,
          22: functional_test, 23: power_off, 24: binary_input_1_on, 25: binary_input_1_off, 26: binary_input_2_on,
          27: binary_input_2_off, 28: binary_input_3_on, 29: binary_input_3_off, 30: binary_input_4_on,
          31: binary_input_4_off, 32: count_value, 33: negative_sequence_start_on, 34: negative_sequence_start_off,
          35: negative_sequence_trip_on, 36: negative_sequence_trip_off, 37: phase_discontinuity_start_on,
          38: phase_discontinuity_start_off, 39: phase_discontinuity_trip_on, 40: phase_discontinuity_trip_off,
          41: thermal_alarm_on, 42: thermal_alarm_off, 43: thermal_trip_on, 44: thermal_trip_off,
          45: thermal_close_block_on, 46: thermal_close_block_off, 47: breaker_failure_stage_1_on,
          48: breaker_failure_stage_1_off, 49: breaker_failure_stage_2_on, 50: breaker_failure_stage_2_off,
          51: breaker_failure_received_trip_output_on, 52: breaker_failure_received_trip_output_off,
          53: breaker_failure_received_trip_input_on, 54: reclose_started, 55: reclose_stopped, 56: reclose_final_trip,
          57: reclose_shot_1, 58: reclose_shot_2, 59: reclose_shot_3, 60: reclose_shot_4, 61: reclose_blocked_on,
          62: reclose_blocked_off, 63: trip_circuit_fault_off, 64: stage_start_on, 65: stage_start_off,
          66: stage_trip_on, 67: stage_trip_off, 68: external_block_off, 69: contact_open_off, 70: contact_closed_off,
          71: breaker_maintenance_off, 72: start_on, 73: start_off, 74: trip_on, 75: trip_off, 76: factory_defaults
        }
      code: {word: 0, bits: [0, 7]}
      subcode: {word: 0, bits: [8, 15], valid: raw != 0}
      stage: {type: record_stage, valid: 64 <= code <= 67}
      setting:
        word: 0
        bits: [8, 15]
        valid: code == 8
        enum: {
          1: overcurrent_low_pickup, 2: overcurrent_low_delay, 3: overcurrent_high_pickup, 4: overcurrent_high_delay,
          5: overcurrent_instantaneous_pickup, 6: overcurrent_instantaneous_delay, 7: ground_fault_low_pickup,
          8: ground_fault_low_delay, 9: ground_fault_high_pickup, 10: ground_fault_high_delay,
          11: negative_sequence_pickup, 12: negative_sequence_delay, 13: phase_discontinuity_pickup,
          14: phase_discontinuity_delay, 15: thermal_initial_level, 16: thermal_base_current,
          17: thermal_heating_constant, 18: thermal_cooling_constant, 19: thermal_cooling_constant_running,
          20: thermal_alarm_level, 21: thermal_trip_level, 22: thermal_start_inhibit_level,
          23: thermal_emergency_reduction, 24: thermal_mode, 25: thermal_power_off_mode,
          26: breaker_failure_phase_pickup, 27: breaker_failure_ground_pickup, 28: breaker_failure_retrip_delay,
          29: breaker_failure_backup_delay, 30: reclose_start_mode, 31: reclose_breaker_ready, 32: reclose_shots,
          33: reclose_pulse_time, 34: reclose_dead_time_1, 35: reclose_dead_time_2, 36: reclose_dead_time_3,
          37: reclose_dead_time_4, 38: reclose_reclaim_time, 39: reclose_block_time, 40: reclose_activate_time,
          41: group_selection, 42: group_active, 43: group_edited
        }
      # The eight bits of table 32, from bit 8 of the word.
      fault_flash: {word: 0, bit: 8, valid: code == 5 and raw}
      fault_ram_at_power_on: {word: 0, bit: 9, valid: code == 5 and raw}
      fault_ram_at_run_time: {word: 0, bit: 10, valid: code == 5 and raw}
      fault_voltage_check: {word: 0, bit: 11, valid: code == 5 and raw}
      fault_eeprom_at_power_on: {word: 0, bit: 12, valid: code == 5 and raw}
      fault_eeprom_at_run_time: {word: 0, bit: 13, valid: code == 5 and raw}
      fault_gain_check: {word: 0, bit: 14, valid: code == 5 and raw}
      fault_trip: {word: 0, bit: 15, valid: code == 5 and raw}
      other_cause:
        value: code
        only_listed: true
        enum: {4: remote_trip, 35: negative_sequence, 39: phase_discontinuity, 43: thermal, 53: breaker_failure_received}
        hidden: true
      trip_cause: {value: stage if code == 66 else other_cause, hidden: true}

  trips:
    description: The currents before, at and after each of the last five trips
    size: 5
    shifting: {table: input, address: 0, length: 28, per_read: 1}
    empty: w[16] == 0 and w[17] == 0 and w[18] == 0 and w[19] == 0
    key: [12, 19]
    settle: 250ms  # the last currents are taken 200 ms after the trip
    time: timestamp(2000 + hi(w[17]), lo(w[16]), hi(w[16]), lo(w[17]), hi(w[18]), lo(w[18]), w[19])
    trip: true
    cause_from: {log: events, field: trip_cause, within: 200ms}
    fields:
      current_*: {word: 12, type: record_phase_current}
      current_ground: {word: 15, type: record_ground_current}
      start_time:
        word: 8
        type: datetime
        count: 4
        value: timestamp(2000 + hi(w[1]), lo(w[0]), hi(w[0]), lo(w[1]), hi(w[2]), lo(w[2]), w[3])
      current_*_before_start: {word: 0, type: record_phase_current}
      current_ground_before_start: {word: 3, type: record_ground_current}
      current_*_at_start: {word: 4, type: record_phase_current}
      current_ground_at_start: {word: 7, type: record_ground_current}
      current_*_after_80ms: {word: 20, type: record_phase_current}
      current_ground_after_80ms: {word: 23, type: record_ground_current}
      current_*_after_200ms: {word: 24, type: record_phase_current}
      current_ground_after_200ms: {word: 27, type: record_ground_current}
      rated_current: {value: rated_current, unit: A}
      current_scale_inferred: {value: true}
