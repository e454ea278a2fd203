# The 53 analog alarms of the H (table 76). A set point has the unit and scale of the value that it watches.
options:
  first_alarm_bit:
    description: The bit of register 5703 that shows analog alarm 1; alarms 2 to 15 follow it
    default: 1
    choices: [1, 0]

blocks:
  - repeat:
      "number, alarm, label, unit, divisor":
        - [1, overcurrent_l1, overcurrent in L1, A, 1]
        - [2, overcurrent_l2, overcurrent in L2, A, 1]
        - [3, overcurrent_l3, overcurrent in L3, A, 1]
        - [4, overcurrent_n, overcurrent in N, A, 1]
        - [5, overcurrent_ground, ground overcurrent, A, 1]
        - [6, undercurrent_l1, undercurrent in L1, A, 1]
        - [7, undercurrent_l2, undercurrent in L2, A, 1]
        - [8, undercurrent_l3, undercurrent in L3, A, 1]
        - [9, current_unbalance_l1, current unbalance of L1, "%", 10]
        - [10, current_unbalance_l2, current unbalance of L2, "%", 10]
        - [11, current_unbalance_l3, current unbalance of L3, "%", 10]
        - [12, overvoltage_l1, overvoltage on L1, V, 1]
        - [13, overvoltage_l2, overvoltage on L2, V, 1]
        - [14, overvoltage_l3, overvoltage on L3, V, 1]
        - [15, undervoltage_l1, undervoltage on L1, V, 1]
        - [16, undervoltage_l2, undervoltage on L2, V, 1]
        - [17, undervoltage_l3, undervoltage on L3, V, 1]
        - [18, voltage_unbalance_l1, voltage unbalance of L1, "%", 10]
        - [19, voltage_unbalance_l2, voltage unbalance of L2, "%", 10]
        - [20, voltage_unbalance_l3, voltage unbalance of L3, "%", 10]
        - [21, power_apparent_high, high apparent power, kVA, 1]
        - [22, power_active_import_high, high active power into the load, kW, 1]
        - [23, power_active_export_high, high active power out of the load, kW, 1]
        - [24, power_reactive_import_high, high reactive power into the load, kvar, 1]
        - [25, power_reactive_export_high, high reactive power out of the load, kvar, 1]
        - [26, power_apparent_low, low apparent power, kVA, 1]
        - [27, power_active_import_low, low active power into the load, kW, 1]
        - [28, power_active_export_low, low active power out of the load, kW, 1]
        - [29, power_reactive_import_low, low reactive power into the load, kvar, 1]
        - [30, power_reactive_export_low, low reactive power out of the load, kvar, 1]
        - [31, power_factor_lagging, lagging power factor, null, 1000]
        - [32, power_factor_leading, leading power factor, null, 1000]
        - [33, power_factor_fundamental_lagging, lagging cos φ, null, 1000]
        - [34, power_factor_fundamental_leading, leading cos φ, null, 1000]
        - [35, current_thd_l1, current distortion in L1, "%", 10]
        - [36, current_thd_l2, current distortion in L2, "%", 10]
        - [37, current_thd_l3, current distortion in L3, "%", 10]
        - [38, voltage_thd_l1_l2, voltage distortion L1-L2, "%", 10]
        - [39, voltage_thd_l2_l3, voltage distortion L2-L3, "%", 10]
        - [40, voltage_thd_l3_l1, voltage distortion L3-L1, "%", 10]
        - [41, voltage_thd_l1_n, voltage distortion L1-N, "%", 10]
        - [42, voltage_thd_l2_n, voltage distortion L2-N, "%", 10]
        - [43, voltage_thd_l3_n, voltage distortion L3-N, "%", 10]
        - [44, demand_apparent_high, high apparent predicted demand, kVA, 1]
        - [45, demand_active_import_high, high active predicted demand into the load, kW, 1]
        - [46, demand_active_export_high, high active predicted demand out of the load, kW, 1]
        - [47, demand_reactive_import_high, high reactive predicted demand into the load, kvar, 1]
        - [48, demand_reactive_export_high, high reactive predicted demand out of the load, kvar, 1]
        - [49, demand_apparent_low, low apparent predicted demand, kVA, 1]
        - [50, demand_active_import_low, low active predicted demand into the load, kW, 1]
        - [51, demand_active_export_low, low active predicted demand out of the load, kW, 1]
        - [52, demand_reactive_import_low, low reactive predicted demand into the load, kvar, 1]
        - [53, demand_reactive_export_low, low reactive predicted demand out of the load, kvar, 1]
    let:
      at: $(6000 + 12 * (number - 1))
      place: $(number - 1 + first_alarm_bit if number < 16 else number)
      setting: setting_alarm_$(alarm)
      title: Alarm $(number) ($(label))
    defaults: {table: holding, unit_offset: 200, type: integer, group: detail}
    points:
      alarm_$(alarm): {register: $(5703 - place // 16), type: u16, bit: $(place % 16), group: status, description: $(title)}
      $(setting)_enabled: {register: $(at), type: word, bits: [8, 15], enum: {0: true, 1: false}, only_listed: true, description: $(title) is on}
      $(setting)_priority: {register: $(at), type: word, bits: [0, 7], description: $(title) priority; 0 is not logged}
      $(setting)_register: {register: $(at + 1), description: $(title) watches this register}
      $(setting)_mode: {register: $(at + 2), type: word, description: $(title) comparison mode; 257 is against fixed set points}
      $(setting)_pickup: {register: $(at + 3), divide: $(divisor), unit: $(unit), description: $(title) pickup}
      $(setting)_pickup_percent: {register: $(at + 4), type: hundredths, unit: "%", description: $(title) pickup multiplier}
      $(setting)_delay: {register: $(at + 5), unit: s, description: $(title) pickup delay}
      $(setting)_dropout: {register: $(at + 6), divide: $(divisor), unit: $(unit), description: $(title) dropout}
      $(setting)_dropout_percent: {register: $(at + 7), type: hundredths, unit: "%", description: $(title) dropout multiplier}
      $(setting)_dropout_delay: {register: $(at + 8), unit: s, description: $(title) dropout delay}
      $(setting)_type: {register: $(at + 9), enum: {0: over, 1: under, 2: equal, 3: different, 5: other}, description: $(title) comparison}
      $(setting)_log_mask: {register: $(at + 10), type: word, description: $(title) logging; 512 captures a waveform}
