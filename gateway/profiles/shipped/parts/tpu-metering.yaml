# ABB TPU2000 and TPU2000R: metering, demand and counters. Tables are those of TG 7.11.1.7-61.
# Values are primary. What the manual calls a scale factor is a divisor.

options:
  voltages:
    default: as_configured
    choices: [as_configured, line_to_neutral, line_to_line]
    description: What 40513 to 40517 hold; as_configured is line to line with delta VTs or a line-to-line display
  energy_unit:
    default: as_configured
    choices: [as_configured, kwh]
    description: What the energy registers count; as_configured is MWh when the relay displays MWh
  power_word_order:
    default: high_first
    choices: [high_first, low_first]
    description: Word order of the voltages, powers and energies in Table 5-21
  harmonics_register:
    default: 40278
    choices: [40278, 40279]
    description: Where the harmonics, and the taps after them, begin
  demand_totals:
    default: after_phases
    choices: [after_phases, last]
    description: Whether the peak and minimum of total kW follow the phases' kW, or come last with total kvar
  demand_hour_byte:
    default: low
    choices: [low, high]
    description: Which byte holds the hour in the time of a peak or minimum; the other holds the day

constants:
  phases: [[l1, A], [l2, B], [l3, C]]
  wires: [[l1, phase A], [l2, phase B], [l3, phase C], [n, neutral]]
  line_to_line: >-
    $('(vt_delta or voltage_line_to_line)' if voltages == 'as_configured' else 'true' if voltages == 'line_to_line' else 'false')

types:
  per_unit: {divide: 800, unit: pu}
  angle:    {unit: °, group: detail}
  amperes:  {type: u32, unit: A}
  volts:    {type: u32, unit: V, word_order: $(power_word_order)}
  # Tables 5-21 and 5-22 say unsigned; Tables 5-11 and 5-23 and Appendix A say signed.
  power:    {type: i32, word_order: $(power_word_order)}
  energy:
    type: power
    group: counters
    value: $('raw * 1000 if energy_in_mwh else raw' if energy_unit == 'as_configured' else 'raw')
  demand_time:
    type: datetime
    count: 3
    valid: hi(w[0]) < 100
    value: >-
      timestamp(hi(w[0]) + (1900 if hi(w[0]) >= 90 else 2000), lo(w[0]),
      $('hi(w[1]), lo(w[1])' if demand_hour_byte == 'low' else 'lo(w[1]), hi(w[1])'), hi(w[2]))

blocks:
  - defaults: {table: holding, group: metering}
    blocks:
      # Table 5-19
      - repeat: {"phase, letter": $(phases)}
        points:
          differential_current_$(phase): {type: per_unit, register: $(40257 + phase_index), description: Operate current in phase $(letter)}

      # A two-winding relay has the registers of winding 3, but they mean nothing.
      - repeat: {w: 1..3}
        defaults: {valid: $(w <= windings)}
        let: {harmonics_byte: $(9 * w_index)}
        blocks:
          # Table 5-19. Harmonics and taps are one byte each, high byte first.
          - repeat: {"phase, letter": $(phases)}
            let: {slot: $(3 * w_index + phase_index), where: "phase $(letter), winding $(w)"}
            points:
              w$(w)_restraint_current_$(phase):       {type: per_unit, register: $(40260 + slot), description: Restraint current in $(where)}
              w$(w)_restraint_current_$(phase)_angle: {type: angle, register: $(40269 + slot), description: Angle of the restraint current in $(where)}
            blocks:
              - repeat: {"harmonic, label": [[harmonic_2, Second harmonic], [harmonic_5, Fifth harmonic], [harmonics, All harmonics]]}
                let: {byte: $(harmonics_byte + 3 * harmonic_index + phase_index)}
                points:
                  w$(w)_current_$(harmonic)_$(phase):
                    register: $(harmonics_register + byte // 2)
                    bits: $([0, 7] if byte % 2 else [8, 15])
                    divide: 2
                    unit: "%"
                    group: detail
                    description: $(label) in $(where)
          - let: {byte: $(27 + w_index)}
            points:
              w$(w)_tap:
                register: $(harmonics_register + byte // 2)
                bits: $([0, 7] if byte % 2 else [8, 15])
                divide: 10
                group: settings
                description: Current tap of winding $(w)

          # Table 5-20. Its numbers slip between 40412 and 40419; they are counted by position.
          - repeat: {"wire, label": $(wires)}
            let: {slot: $(4 * w_index + wire_index), where: "$(label), winding $(w)"}
            points:
              w$(w)_current_$(wire):       {type: amperes, register: $(40385 + 2 * slot), primary: $(w <= windings and wire != 'n'), description: Current in $(where)}
              w$(w)_current_$(wire)_angle: {type: angle, register: $(40409 + slot), description: Angle of the current in $(where)}
          - repeat: {sequence: [zero, positive, negative]}
            let: {slot: $(3 * w_index + sequence_index), what: "$(sequence) sequence current of winding $(w)"}
            points:
              w$(w)_current_$(sequence)_sequence:       {type: amperes, register: $(40421 + 2 * slot), group: detail, description: Magnitude of the $(what)}
              w$(w)_current_$(sequence)_sequence_angle: {type: angle, register: $(40439 + slot), description: Angle of the $(what)}
      - when: windings == 3
        points:
          current_ground:       {type: amperes, register: 40448, description: Ground current (sensor 10)}
          current_ground_angle: {type: angle, register: 40450, description: Angle of the ground current}
      - when: windings == 2
        points:
          current_ground: {valid: false, unit: A, primary: false, description: Ground current; only three-winding relays have it}

      # Table 5-21. The packed power factor in 40563 or 40564 repeats 40565, with a sign that the manual gives both ways.
      - repeat: {"phase, letter, next, pair": [[l1, A, l2, A-B], [l2, B, l3, B-C], [l3, C, l1, C-A]]}
        let: {at: $(2 * phase_index)}
        points:
          voltage_$(phase)_n:       {type: volts, register: $(40513 + at), valid: not $(line_to_line), primary: $(phase == 'l1'), description: Voltage of phase $(letter) to neutral}
          voltage_$(phase)_$(next): {type: volts, register: $(40513 + at), valid: $(line_to_line), primary: $(phase == 'l1'), description: Voltage $(pair)}
          voltage_$(phase)_angle:   {type: angle, register: $(40519 + phase_index), description: Angle of voltage $(letter)}
          power_active_$(phase):    {type: power, register: $(40528 + at), unit: kW, description: Active power in phase $(letter)}
          power_reactive_$(phase):  {type: power, register: $(40534 + at), unit: kvar, description: Reactive power in phase $(letter)}
          energy_active_$(phase):   {type: energy, register: $(40540 + at), unit: kWh, description: Net active energy in phase $(letter)}
          energy_reactive_$(phase): {type: energy, register: $(40546 + at), unit: kvarh, description: Net reactive energy in phase $(letter)}
      - repeat: {sequence: [positive, negative]}
        points:
          voltage_$(sequence)_sequence:       {type: volts, register: $(40522 + 2 * sequence_index), group: detail, description: Magnitude of the $(sequence) sequence voltage}
          voltage_$(sequence)_sequence_angle: {type: angle, register: $(40526 + sequence_index), description: Angle of the $(sequence) sequence voltage}
      - points:
          power_active:         {type: power, register: 40552, unit: kW, description: Total active power}
          power_reactive:       {type: power, register: 40554, unit: kvar, description: Total reactive power}
          energy_active:        {type: energy, register: 40556, unit: kWh, description: Net active energy}
          energy_reactive:      {type: energy, register: 40558, unit: kvarh, description: Net reactive energy}
          power_apparent:       {type: power, register: 40560, unit: kVA, description: Total apparent power}
          frequency:            {register: 40562, divide: 100, unit: Hz, description: System frequency}
          power_factor:         {register: 40565, type: i16, range: [-100, 100], divide: 100, description: "Power factor, with the relay's sign"}
          power_factor_lagging: {register: 40566, type: bool, description: "The power factor is lagging, not leading"}

      # Tables 5-22 (present), 5-23 (peak) and 5-24 (minimum). The last two label powers as energies.
      # `slot` counts entries of five registers in the order of Table 5-23; `appendix_slot` in that of Appendix A.
      - repeat:
          "demand, present, slot, appendix_slot, coding, unit_name, label":
            - [current_demand_l1,        40641, 0,  0,  u32, A,    current in phase A]
            - [current_demand_l2,        40643, 1,  1,  u32, A,    current in phase B]
            - [current_demand_l3,        40645, 2,  2,  u32, A,    current in phase C]
            - [current_demand_n,         40647, 3,  3,  u32, A,    neutral current]
            - [power_active_demand_l1,   40649, 4,  4,  i32, kW,   active power in phase A]
            - [power_active_demand_l2,   40651, 5,  5,  i32, kW,   active power in phase B]
            - [power_active_demand_l3,   40653, 6,  6,  i32, kW,   active power in phase C]
            - [power_reactive_demand_l1, 40655, 8,  7,  i32, kvar, reactive power in phase A]
            - [power_reactive_demand_l2, 40657, 9,  8,  i32, kvar, reactive power in phase B]
            - [power_reactive_demand_l3, 40659, 10, 9,  i32, kvar, reactive power in phase C]
            - [power_active_demand,      40661, 7,  10, i32, kW,   total active power]
            - [power_reactive_demand,    40663, 11, 11, i32, kvar, total reactive power]
        let: {at: $(5 * (slot if demand_totals == 'after_phases' else appendix_slot))}
        points:
          $(demand):          {type: $(coding), register: $(present), unit: $(unit_name), group: counters, description: Demand of $(label)}
          $(demand)_max:      {type: $(coding), register: $(40769 + at), unit: $(unit_name), group: detail, description: Peak demand of $(label)}
          $(demand)_max_time: {type: demand_time, register: $(40771 + at), group: detail, description: Time of the peak demand of $(label)}
          $(demand)_min:      {type: $(coding), register: $(40897 + at), unit: $(unit_name), group: detail, description: Minimum demand of $(label)}
          $(demand)_min_time: {type: demand_time, register: $(40899 + at), group: detail, description: Time of the minimum demand of $(label)}

  # Table 5-25
  - defaults: {table: holding, group: counters}
    points:
      unreported_differential_records:       {register: 41025, description: Differential fault records that no master has fetched}
      unreported_through_fault_records:      {register: 41026, description: Through-fault records that no master has fetched}
      unreported_harmonic_restraint_records: {register: 41027, description: Harmonic restraint records that no master has fetched}
      unreported_operations_records:         {register: 41028, description: Operations records that no master has fetched}
      through_fault_count:                   {register: 41029, kind: counter, description: Through faults}
      through_fault_current_sum_l1:          {register: 41030, type: i32, kind: counter, unit: kA, description: Sum of through-fault currents in phase A}
      through_fault_current_sum_l2:          {register: 41032, type: i32, kind: counter, unit: kA, description: Sum of through-fault currents in phase B}
      through_fault_current_sum_l3:          {register: 41034, type: i32, kind: counter, unit: kA, description: Sum of through-fault currents in phase C}
      through_fault_cycles:                  {register: 41036, type: i32, kind: counter, description: "Sum of through-fault durations, in cycles"}
      overcurrent_trip_count:                {register: 41038, kind: counter, description: Overcurrent trips}
      differential_trip_count:               {register: 41039, kind: counter, description: Differential trips}
