# The trip history (4.14, table 12) and the event log (4.16, table 19). Units are taken to be those of the live values.
types:
  record_current: {type: u32, word_order: low_first, sentinel: 0xFFFFFFFF, unit: A}
  record_voltage: {sentinel: 0xFFFF, divide: 10, unit: V}

points:
  toroid_pickup_divisor:  # by the toroid's rating
    {table: input, address: 1023, group: settings, hidden: true, enum: {0: 1085, 1: 2720, 2: 1270, 3: 2540}, only_listed: true}

logs:
  trips:
    description: The last 20 trips, with their currents
    size: 20
    shifting: {table: input, address: 2000, length: 19}
    empty: w[0] != 0
    key: [1, 6]
    time: timestamp_after(1999, 12, 31, w[3], hi(w[4]), lo(w[4]), w[5], w[6]) if w[3] > 0 else null
    trip: true
    fields:
      code: {word: 1}
      marked: {word: 16, value: raw == 0xABCD, hidden: true}
      listed_cause:
        word: 1
        hidden: true
        enum: {
          1: long_time, 2: short_time, 3: short_time_2, 4: directional, 5: directional_forward, 6: directional_backward,
          7: instantaneous, 8: ground, 9: ground_external, 10: temperature, 11: undervoltage, 12: overvoltage,
          13: residual_voltage, 14: reverse_power, 15: underfrequency, 16: overfrequency, 17: voltage_unbalance,
          18: external_input, 19: earth_leakage, 20: earth_leakage_test, 21: hardware_error,
          22: integrated_instantaneous
        }
      cause:
        value: >-
          'making_current' if code == 7 and marked else 'current_unbalance' if code == 17 and marked else listed_cause
      current_*: {word: 7, type: record_current, each: [l1, l2, l3], step: 2}
      current_n: {word: 13, type: record_current, valid: "first($(has_neutral_current), true)"}
      current_ground: {word: 16, type: record_current, valid: code == 8}
      current_ground_external: {word: 16, type: record_current, divide: 100, valid: "code in [9, 19, 20]"}
      number: {word: 2}
      contact_wear: {word: 15, divide: 650, unit: "%"}
      pickup:
        value: w[16] if code <= 6 else w[17] if code == 7 else w[18]
        valid: 1 <= code <= 8
        divide: 512
        decimals: 2
        unit: In
      ground_external_pickup: {word: 18, valid: code == 9, value: raw / toroid_pickup_divisor, decimals: 2, unit: InGext}
      frequency_pickup: {word: 17, valid: "code in [15, 16]", divide: 100, unit: Hz}
      unbalance_pickup: {word: 17, valid: code == 17 and marked, divide: 10, unit: "%"}
      earth_leakage_pickup: {word: 18, valid: "code in [19, 20]", divide: 166.7, decimals: 1, unit: A}
      delay:
        value: w[17] if code <= 3 else w[18]
        valid: code in [2, 3, 15, 16] or (code in [7, 17] and marked)
        divide: 1000
        unit: s
      temperature: {word: 16, type: i16, valid: code == 10, scale: 0.073855, decimals: 1, unit: °C}
      voltage_*:
        word: 16
        type: record_voltage
        each: [l1_l2, l2_l3, l3_l1]
        valid: code in [11, 12] or (code == 17 and not marked)
      voltage_residual: {word: 16, type: record_voltage, valid: code == 13}
      power_active: {word: 16, type: i32, word_order: low_first, sentinel: 0x7FFFFFFF, valid: code == 14, divide: 10, unit: kW}
      frequency: {word: 16, sentinel: 0xFFFF, valid: "code in [15, 16]", divide: 10, unit: Hz}

  events:
    description: The last 80 changes of state
    size: 80
    shifting: {table: input, address: 3300, length: 6}
    empty: w[0] != 0
    time: timestamp_after(1999, 12, 31, w[2], hi(w[3]), lo(w[3]), w[4], w[5]) if w[2] > 0 else null
    rereads: {settings: "code in [0, 17, 18]"}  # the flags that say so are lost with a lost reply
    fields:
      event:
        word: 1
        enum: {
          0: settings_changed, 1: signals_reset, 2: breaker_withdrawn, 3: breaker_connected, 4: breaker_open,
          5: breaker_closed, 6: position_undefined_off, 7: position_undefined_on, 8: internal_bus_fault_off,
          9: internal_bus_fault_on, 10: trip_command_failed, 11: local_mode, 12: remote_mode, 13: test_session_closed,
          14: test_session_opened, 15: test_unit_disconnected, 16: test_unit_connected, 17: protection_set2_active_off,
          18: protection_set2_active_on, 19: alarm_harmonic_distortion_off, 20: alarm_harmonic_distortion_on,
          21: prealarm_contact_wear_off, 22: prealarm_contact_wear_on, 23: alarm_contact_wear_off,
          24: alarm_contact_wear_on, 25: prealarm_long_time_off, 26: prealarm_long_time_on, 27: pickup_long_time_off,
          28: pickup_long_time_on, 29: pickup_short_time_off, 30: pickup_short_time_on, 31: pickup_short_time_2_off,
          32: pickup_short_time_2_on, 33: pickup_ground_off, 34: pickup_ground_on, 35: alarm_ground_off,
          36: alarm_ground_on, 37: pickup_ground_external_off, 38: pickup_ground_external_on,
          39: alarm_ground_external_off, 40: alarm_ground_external_on, 41: prealarm_temperature_off,
          42: prealarm_temperature_on, 43: alarm_temperature_off, 44: alarm_temperature_on,
          45: alarm_temperature_no_trip_off, 46: alarm_temperature_no_trip_on, 47: pickup_directional_off,
          48: pickup_directional_on, 49: pickup_unbalance_off, 50: pickup_unbalance_on, 51: alarm_unbalance_off,
          52: alarm_unbalance_on, 53: pickup_undervoltage_off, 54: pickup_undervoltage_on, 55: alarm_undervoltage_off,
          56: alarm_undervoltage_on, 57: pickup_overvoltage_off, 58: pickup_overvoltage_on, 59: alarm_overvoltage_off,
          60: alarm_overvoltage_on, 61: pickup_residual_voltage_off, 62: pickup_residual_voltage_on,
          63: alarm_residual_voltage_off, 64: alarm_residual_voltage_on, 65: pickup_reverse_power_off,
          66: pickup_reverse_power_on, 67: alarm_reverse_power_off, 68: alarm_reverse_power_on,
          69: pickup_underfrequency_off, 70: pickup_underfrequency_on, 71: alarm_underfrequency_off,
          72: alarm_underfrequency_on, 73: pickup_overfrequency_off, 74: pickup_overfrequency_on,
          75: alarm_overfrequency_off, 76: alarm_overfrequency_on, 77: error_frequency_off, 78: error_frequency_on,
          79: alarm_warning_current_off, 80: alarm_warning_current_on, 81: alarm_load_control_1_off,
          82: alarm_load_control_1_on, 83: alarm_load_control_2_off, 84: alarm_load_control_2_on,
          85: error_sensor_l1_off, 86: error_sensor_l1_on, 87: error_sensor_l2_off, 88: error_sensor_l2_on,
          89: error_sensor_l3_off, 90: error_sensor_l3_on, 91: error_sensor_n_off, 92: error_sensor_n_on,
          93: error_sensor_ground_external_off, 94: error_sensor_ground_external_on, 95: error_trip_coil_off,
          96: error_trip_coil_on, 97: error_rating_plug_off, 98: error_rating_plug_on, 99: error_installation_off,
          100: error_installation_on, 101: alarm_power_factor_off, 102: alarm_power_factor_on,
          103: alarm_phase_rotation_off, 104: alarm_phase_rotation_on, 105: error_configuration_on,
          106: error_configuration_off, 107: error_breaker_position_off, 108: error_breaker_position_on,
          109: trip_long_time, 110: trip_short_time, 111: trip_short_time_2, 112: trip_instantaneous,
          113: trip_integrated_instantaneous, 114: trip_ground, 115: trip_ground_external, 116: trip_temperature,
          117: trip_directional, 118: trip_unbalance, 119: trip_undervoltage, 120: trip_overvoltage,
          121: trip_residual_voltage, 122: trip_reverse_power, 123: trip_underfrequency, 124: trip_overfrequency,
          125: trip_test, 126: trip_simulated, 127: trip_external_input, 128: trip_hardware_error,
          129: auxiliary_supply_on, 130: trip_reset, 131: trip_history_reset, 132: measurement_history_reset,
          133: energy_reset, 134: measuring_module_supply_on, 135: test_connector_supply_on
        }
      code: {word: 1}
