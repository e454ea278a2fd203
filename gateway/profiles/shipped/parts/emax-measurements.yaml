# Everything is primary already. 32-bit values have their low word first (section 3).
# "Not available" is as in 6.8; what each measurement needs is as in table 2.
constants:
  has_neutral_current: poles == 4 or setting_external_neutral
  has_neutral_voltage: measuring_module_present and (poles == 4 or setting_neutral_voltage_present)

types:
  current: {type: u32, word_order: low_first, sentinel: 0xFFFFFFFF, unit: A}
  voltage: {scale: 0.1, sentinel: 0xFFFF, unit: V}
  power: {type: i32, word_order: low_first, scale: 0.1, sentinel: 0x7FFFFFFF}
  peak_factor: {scale: 0.01, sentinel: 0xFFFF}
  energy: {type: i32, word_order: low_first}

blocks:
  # 4.6 Run-time measures
  - defaults: {table: input, group: metering}
    points:
      current_highest:         {address: 200, type: current, description: Highest of the phase and neutral currents}
      current_highest_phase:   {address: 202, sentinel: 0, enum: {1: l1, 2: l2, 3: l3, 4: n}, description: Where the highest current flows}
      current_n:               {address: 209, type: current, valid: $(has_neutral_current), description: Neutral current}
      current_ground:          {address: 211, type: current, valid: execution == 'LSIG' and ($(dual_set) or setting_toroid_type == 'none'), description: Ground current from the internal sensors}
      current_ground_external: {address: 213, type: current, scale: 0.01, valid: setting_toroid_type != 'none', description: Ground or residual current in the external toroid}
      peak_factor_n:           {address: 251, type: peak_factor, valid: $(has_neutral_current), description: Peak factor of the neutral current}
    blocks:
      - repeat: {phase: [l1, l2, l3]}
        points:
          current_$(phase):     {address: $(203 + 2 * phase_index), type: current, description: Current in $(upper(phase))}
          voltage_$(phase)_n:   {address: $(215 + phase_index), type: voltage, valid: $(has_neutral_voltage), description: Voltage $(upper(phase)) to neutral}
          peak_factor_$(phase): {address: $(248 + phase_index), type: peak_factor, description: Peak factor of the current in $(upper(phase))}
      - defaults: {valid: measuring_module_present}
        points:
          voltage_residual: {address: 218, type: voltage, description: Residual voltage}
          voltage_l1_l2:    {address: 219, type: voltage, description: Voltage L1 to L2}
          voltage_l2_l3:    {address: 220, type: voltage, description: Voltage L2 to L3}
          voltage_l3_l1:    {address: 221, type: voltage, description: Voltage L3 to L1}
          power_factor:     {address: 246, type: i16, scale: 0.01, sentinel: 0x7FFF, description: Total power factor}
          frequency:        {address: 247, scale: 0.1, sentinel: 0xFFFF, unit: Hz, description: Frequency}
      - repeat: {"kind, first, unit": [[active, 222, kW], [reactive, 230, kvar], [apparent, 238, kVA]]}
        defaults: {type: power, unit: $(unit)}
        points:
          power_$(kind): {address: $(first + 6), valid: measuring_module_present, description: Total $(kind) power}
        blocks:
          - repeat: {phase: [l1, l2, l3]}
            points:
              power_$(kind)_$(phase): {address: $(first + 2 * phase_index), valid: $(has_neutral_voltage), description: $(upper(phase)) $(kind) power}

  # Energy has no "not available" of its own, and the sign of the negative counters is not given.
  - defaults: {table: input, group: counters, type: energy, valid: measuring_module_present}
    points:
      energy_apparent: {address: 264, unit: kVAh, description: Apparent energy}
    blocks:
      - repeat: {"kind, first, unit": [[active, 252, kWh], [reactive, 258, kvarh]]}
        let: {swapped: $(positive_energy == 'export')}
        defaults: {unit: $(unit)}
        points:
          energy_$(kind)_import: {address: $(first + 2 if swapped else first), value: abs(raw), description: Imported $(kind) energy}
          energy_$(kind)_export: {address: $(first if swapped else first + 2), value: abs(raw), description: Exported $(kind) energy}
          energy_$(kind):        {when: net_energy == 'device', address: $(first + 4), scale: $(-1 if swapped else 1), description: Net $(kind) energy}
        blocks:
          - when: net_energy == 'computed'
            points:
              energy_$(kind):    {value: energy_$(kind)_import - energy_$(kind)_export, description: Net $(kind) energy}

  # 4.2 Statistical data. Only 5 and 6 count while the unit is self-powered.
  - defaults: {table: input, group: counters, kind: counter}
    points:
      contact_wear:           {address: 5, kind: level, divide: 650, unit: "%", description: Contact wear}  # 6.9
      trip_count:             {address: 6, rereads: [logs], description: "Protection trips, with failed ones and those while self-powered"}
      operation_count:        {address: 7, description: Breaker operations of every kind}
      operation_count_manual: {address: 8, description: Manual operations}
      trip_count_opened:      {address: 9, rereads: [logs], description: Protection trips that opened the breaker}
      trip_count_failed:      {address: 10, rereads: [logs], description: Protection trips that did not open the breaker}
      trip_count_test:        {address: 11, rereads: [logs], description: Trip tests}

  # These move with every poll and wrap round, so they are plain levels.
  - defaults: {table: input, group: detail}
    points:
      modbus_message_count:   {address: 0, description: Modbus messages received}
      modbus_error_count:     {address: 1, description: Modbus messages received with a CRC error}
      modbus_response_count:  {address: 2, description: Modbus replies sent}
      modbus_busy_count:      {address: 3, description: Busy exceptions sent}
      modbus_exception_count: {address: 4, description: Exceptions of every kind sent}

  # 4.5 Time
  - defaults: {group: counters, events: false}
    points:
      clock:       {table: holding, address: 100, type: moment, description: The unit's clock}
      clock_error: {value: seconds_ahead(clock), unit: s, description: How far the unit's clock is ahead of the gateway's}

  # 4.8 The data logger's last capture, and 4.9 Local bus data area
  - defaults: {table: input, group: detail}
    points:
      data_logger_last_file:    {address: 714, description: Last file of the data logger's capture}
      data_logger_last_address: {address: 715, description: Last address of the data logger's capture}
      data_logger_trigger:      {address: 716, enum: {0: none, 1: any_alarm, 2: pickup_long_time, 3: any_trip, 4: custom}, description: What triggered the data logger}
      data_logger_trigger_time: {address: 717, type: moment, sentinel: 0, description: When the data logger was triggered}
      local_bus_warning:        {address: 800, bit: 0, description: Warning from an accessory on the local bus}
      local_bus_alarm:          {address: 800, bit: 1, description: Alarm from an accessory on the local bus}
      local_bus_digital_input:  {address: 800, bit: 2, description: Digital input of an accessory on the local bus}
      local_bus_analog_value:   {address: 801, description: Analog value of an accessory on the local bus}
