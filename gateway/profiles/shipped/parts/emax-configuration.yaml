# Identity and configuration. The values in force are input registers; holding registers hold pending ones (3.2).
constants:
  takes_toroid: execution in ['LSIG', 'LSIRc']

types:
  # Table 14. From 256 up it is a custom mask (6.2), published as its number.
  relay_function:
    enum: {0: none, 1: prealarm_long_time, 2: pickup_long_time, 3: pickup_short_time, 4: trip_long_time, 5: trip_short_time,
           6: trip_instantaneous, 7: trip_ground, 8: any_trip, 9: any_alarm, 10: alarm_load_control_1, 11: alarm_load_control_2}
  # Table 13
  rated_voltage:
    unit: V
    only_listed: true
    enum: {0: 100, 1: 115, 2: 120, 3: 190, 4: 208, 5: 220, 6: 230, 7: 240, 8: 277, 9: 347, 10: 380, 11: 400, 12: 415,
           13: 440, 14: 480, 15: 500, 16: 550, 17: 600, 18: 660, 19: 690, 20: 910, 21: 950, 22: 1000, 23: 1150}

blocks:
  - defaults: {table: input, group: settings}
    points:
      # 4.3
      programming_error_code: {address: 50, description: Why the last programming failed (0 if it did not)}

      # 4.8 Information, and 2.3
      device_id:             {address: 700, description: Slave ID of the model}
      model:                 {value: device_id, enum: {0x51: PR122/P, 0x52: PR123/P, 0x55: PR332/P, 0x56: PR333/P}, only_listed: true, description: Trip unit model}
      firmware_version:      {address: 701, byte_order: $(version_order), value: "text(hi(raw), '.', pad(lo(raw), 2))", description: Software version}
      breaker_standard:      {address: 702, enum: {0: IEC, 1: UL1066, 2: UL489}, description: Product standard}
      poles:                 {address: 703, enum: {0: 3, 1: 4, 2: 2}, only_listed: true, description: Number of poles}
      rated_current:         {address: 704, unit: A, description: Rated current In}
      breaker_type:          {address: 705, type: breaker_type, description: Breaker type}
      breaker_serial_number: {address: 706, type: text, count: 8, description: Serial number of the breaker}
      breaker_name:          {address: 723, type: text, count: 6, description: Name of the breaker}

      # 4.10 Configuration 1
      execution:     {address: 1000, enum: {0: LI, 1: LSI, 2: LSIG, 3: LSIRc}, description: The protections that the unit was built with}
      serial_number: {address: 1001, type: text, count: 8, description: Serial number of the trip unit}

      # 4.11 Configuration 2
      setting_local_bus_unit_present:  {address: 1020, bit: 1, description: A unit is fitted on the local bus}
      setting_vt_present:              {address: 1020, bit: 2, description: Voltage transformer fitted}
      setting_neutral_enabled:         {address: 1020, bit: 3, description: Neutral protection on}
      setting_power_top_to_bottom:     {address: 1020, bit: 4, description: Power flows from the top terminals to the bottom ones}
      setting_neutral_voltage_present: {address: 1020, bit: 5, description: Neutral voltage connected}
      setting_remote_mode:             {address: 1020, bit: 6, description: Operating mode set to remote}
      language:                        {address: 1021, enum: {0: english, 1: italian, 2: french, 3: german, 4: spanish}, description: Display language}
      setting_neutral_size:            {address: 1022, enum: {0: 50, 1: 100, 2: 150, 3: 200}, only_listed: true, unit: "%", description: Neutral protection as a share of the phases'}
      setting_toroid_rating:           {address: 1023, enum: {0: 100, 1: 250, 2: 400, 3: 800}, only_listed: true, unit: A, valid: execution == 'LSIG', description: Rating of the external ground toroid}
      rated_voltage:                   {address: 1024, type: rated_voltage, description: Rated voltage Un}
      vt_secondary:                    {address: 1025, enum: {0: 100, 1: 110, 2: 115, 3: 120, 4: 200, 5: 230}, only_listed: true, unit: V, description: Secondary voltage of the VT}
      rated_frequency:                 {address: 1026, enum: {0: 50, 1: 60}, only_listed: true, unit: Hz, description: Rated frequency Fn}
      setting_external_neutral:        {address: 1027, type: bool, description: The plant is three poles plus neutral}
      setting_modbus_unit:             {address: 1028, description: Modbus address}
      setting_modbus_addressing:       {address: 1029, enum: {0: standard, 1: abb}, description: Modbus addressing type}
      setting_modbus_baud:             {address: 1030, enum: {0: 9600, 1: 19200}, only_listed: true, description: Baud rate}
      setting_modbus_format:           {address: 1031, enum: {0: "8E1", 1: "8O1", 2: "8N2", 3: "8N1"}, description: "Data bits, parity and stop bits"}
      setting_toroid_type:             {address: 1032, enum: {0: none, 1: ground_return, 2: residual}, valid: $(takes_toroid), description: Kind of external toroid}

      # 4.12 Configuration 3
      setting_harmonic_alarm_enabled: {address: 1050, bit: 2, description: Harmonic distortion warning on}
      setting_measurement_interval:   {address: 1051, unit: min, description: Period of the measurement history}
      setting_data_logger_enabled:    {address: 1079, type: bool, description: Data logger on}
      setting_data_logger_trigger:    {address: 1080, enum: {0: none, 1: any_alarm, 2: pickup_long_time, 3: any_trip}, description: Data logger trigger (a number is a custom mask)}
      setting_data_logger_stop_delay: {address: 1081, type: seconds, description: How long the data logger runs on after its trigger}
      setting_data_logger_rate:       {address: 1082, enum: {0: 600, 1: 1200, 2: 2400, 3: 4800}, only_listed: true, unit: Hz, description: Sampling rate of the data logger}
      breaker_tag:                    {address: 1084, type: text, count: 5, description: Tag name of the breaker}
      user_data:                      {address: 1089, type: text, count: 5, description: Free text kept in the unit}
      installation_date:              {address: 1095, type: day, description: Date of installation}
      last_maintenance_date:          {address: 1096, type: day, description: Date of the last maintenance}
      setting_local_bus_analog_limit: {address: 1097, description: Threshold for the analog value on the local bus}
      setting_startup_current:        {address: 1098, type: times_in, description: Current that begins the start-up time}

    blocks:
      - defaults: {valid: $(dual_set)}
        points:
          setting_set2_selected:                {address: 1050, bit: 0, description: Set 2 (B) is the default protection set}
          setting_dual_set_enabled:             {address: 1050, bit: 1, description: Dual setting on}
          setting_phase_rotation_alarm_enabled: {address: 1050, bit: 3, description: Phase sequence warning on}
          setting_phase_rotation_reversed:      {address: 1050, bit: 4, description: The expected phase sequence is 3-2-1}
          setting_power_factor_alarm_enabled:   {address: 1050, bit: 5, description: Power factor warning on}
          setting_set2_on_close:                {address: 1050, bit: 6, description: Switch to set 2 when the breaker closes}
          setting_set2_on_supply_loss:          {address: 1050, bit: 7, description: Switch to set 2 without auxiliary supply}
          setting_set2_on_local_bus_input:      {address: 1050, bit: 8, description: Switch to set 2 on the local bus digital input}
          setting_power_factor_alarm_limit:     {address: 1083, scale: 0.01, description: Threshold of the power factor warning}
          setting_set2_on_close_time:           {address: 1094, type: seconds, description: How long set 2 stays in use after closing}

      - repeat: {relay: $(local_bus_relays)}  # table 15
        points:
          setting_relay_k51_$(relay)_latched:         {address: 1052, bit: $(relay_index), description: Relay K51/$(relay) latches}
          setting_relay_k51_$(relay)_normally_closed: {address: 1052, bit: $(7 + relay_index), description: Contact K51/$(relay) is normally closed}
          setting_relay_k51_$(relay)_function:        {address: $(1053 + 2 * relay_index), type: relay_function, description: What drives relay K51/$(relay)}
          setting_relay_k51_$(relay)_delay:           {address: $(1054 + 2 * relay_index), type: seconds, description: Delay of relay K51/$(relay)}

      - repeat: {relay: 1..4}  # table 16
        points:
          setting_relay_p$(relay)_latched:         {address: 1067, bit: $(relay_index), description: Relay P$(relay) latches}
          setting_relay_p$(relay)_normally_closed: {address: 1067, bit: $(4 + relay_index), description: Contact P$(relay) is normally closed}
          setting_relay_p$(relay)_function:        {address: $(1068 + 2 * relay_index), type: relay_function, valid: $(signalling_settings or relay == 1), description: What drives relay P$(relay)}
          setting_relay_p$(relay)_delay:           {address: $(1069 + 2 * relay_index), type: seconds, valid: $(signalling_settings or relay == 1), description: Delay of relay P$(relay)}

      - defaults: {valid: $(signalling_settings)}
        points:
          setting_input_active_high: {address: 1076, type: bool, description: The programmable input is active high}
          setting_input_function:
            address: 1077
            enum: {0: generic, 1: external_trip, 2: trip_reset, 3: set2, 4: local_mode, 5: signals_reset, 6: energy_reset}
            description: What the programmable input does
          setting_input_delay:       {address: 1078, type: seconds, description: Delay of the programmable input}
