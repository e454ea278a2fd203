# ABB TPU2000 and TPU2000R: trips, alarms, contacts and forces. Tables are those of TG 7.11.1.7-61.
# Most bits exist three times: single, as a pair, and packed in a register. Only a pair keeps what happened between
# two reads, so a point is taken from its pair wherever it has one.

options:
  sudden_pressure_trips:
    default: false
    description: Count the sudden pressure seal-in (63) as a trip
  remote_edit_bit:
    default: disabled
    choices: [disabled, enabled]
    description: What a set bit 3 of 40129 says about editing settings over the network

types:
  output:  {table: coil, kind: momentary_pair}
  trip:    {type: output, rereads: [logs]}
  seal_in: {type: trip, latched: true}
  input:   {table: discrete, kind: momentary_pair}
  flag:    {kind: clear_on_read}
  # The manual says both that these follow the relay's state and that they clear when read.
  unsteady: {events: false}

blocks:
  - defaults: {group: status}
    points:
      # The relay has no single trip flag. Harmonic restraints are left out: they record a trip that was blocked.
      tripped:
        description: A target or a trip seal-in is set
        kind: latched
        rereads: [logs, counters]
        value: >-
          target_l1 or target_l2 or target_l3 or trip_differential_sealed_in or trip_differential_high_set_sealed_in
          or w1_trip_sealed_in or w2_trip_sealed_in
          $('or w3_trip_sealed_in or trip_ground_time_overcurrent_sealed_in or trip_ground_instantaneous_sealed_in or trip_ground_instantaneous_2_sealed_in' if windings == 3 else '')
          $('or sudden_pressure_sealed_in' if sudden_pressure_trips else '')

    blocks:
      - repeat: {w: 1..$(windings)}
        points:
          w$(w)_trip_sealed_in:
            hidden: true
            value: >-
              w$(w)_trip_time_overcurrent_sealed_in or w$(w)_trip_instantaneous_sealed_in or w$(w)_trip_instantaneous_2_sealed_in
              or w$(w)_trip_neutral_time_overcurrent_sealed_in or w$(w)_trip_neutral_instantaneous_sealed_in or w$(w)_trip_neutral_instantaneous_2_sealed_in
              or w$(w)_trip_negative_sequence_sealed_in

      # Protection elements: Table 5-1 (operating, disabled, sealed in) and Table 5-7 (enabled by its logical input).
      # On two windings the relay also calls the N elements of winding 2 "G": 51N-2 is 51G-2.
      - repeat:
          "prefix, element, operating, disabled, sealed_in, enabled, label":
            - ["",  differential,             00517, 00559, 00625, 10513, 87T percentage differential]
            - ["",  differential_high_set,    00519, 00561, 00627, 10515, 87H high-set differential]
            - [w1_, time_overcurrent,         00531, 00563, 00635, 10517, 51P-1 phase time overcurrent]
            - [w2_, time_overcurrent,         00533, 00565, 00637, 10519, 51P-2 phase time overcurrent]
            - [w1_, instantaneous,            00535, 00571, 00639, 10525, 50P-1 first phase instantaneous overcurrent]
            - [w1_, instantaneous_2,          00537, 00579, 00641, 10533, 150P-1 second phase instantaneous overcurrent]
            - [w2_, instantaneous,            00539, 00573, 00643, 10527, 50P-2 first phase instantaneous overcurrent]
            - [w2_, instantaneous_2,          00541, 00581, 00645, 10535, 150P-2 second phase instantaneous overcurrent]
            - [w1_, neutral_time_overcurrent, 00543, 00567, 00647, 10521, 51N-1 neutral time overcurrent]
            - [w2_, neutral_time_overcurrent, 00545, 00569, 00649, 10523, 51N-2 neutral time overcurrent]
            - [w1_, neutral_instantaneous,    00547, 00575, 00651, 10529, 50N-1 first neutral instantaneous overcurrent]
            - [w1_, neutral_instantaneous_2,  00549, 00583, 00653, 10537, 150N-1 second neutral instantaneous overcurrent]
            - [w2_, neutral_instantaneous,    00551, 00577, 00655, 10531, 50N-2 first neutral instantaneous overcurrent]
            - [w2_, neutral_instantaneous_2,  00553, 00585, 00657, 10539, 150N-2 second neutral instantaneous overcurrent]
            - [w1_, negative_sequence,        00555, 00587, 00659, 10541, 46-1 negative sequence overcurrent]
            - [w2_, negative_sequence,        00557, 00589, 00661, 10543, 46-2 negative sequence overcurrent]
            # Three windings only
            - [w3_, time_overcurrent,         00769, 00789, 00809, 10641, 51P-3 phase time overcurrent]
            - [w3_, instantaneous,            00771, 00791, 00811, 10645, 50P-3 first phase instantaneous overcurrent]
            - [w3_, instantaneous_2,          00773, 00793, 00813, 10649, 150P-3 second phase instantaneous overcurrent]
            - [w3_, neutral_time_overcurrent, 00775, 00795, 00815, 10643, 51N-3 neutral time overcurrent]
            - [w3_, neutral_instantaneous,    00777, 00797, 00817, 10647, 50N-3 first neutral instantaneous overcurrent]
            - [w3_, neutral_instantaneous_2,  00779, 00799, 00819, 10651, 150N-3 second neutral instantaneous overcurrent]
            - [w3_, negative_sequence,        00781, 00801, 00821, 10653, 46-3 negative sequence overcurrent]
            - ["",  ground_time_overcurrent,  00783, 00803, 00823, 10655, 51G ground time overcurrent]
            - ["",  ground_instantaneous,     00785, 00805, 00825, 10657, 50G first ground instantaneous overcurrent]
            - ["",  ground_instantaneous_2,   00787, 00807, 00827, 10659, 150G second ground instantaneous overcurrent]
        when: windings == 3 or operating < 769
        points:
          $(prefix)trip_$(element):           {type: trip, register: $(operating), description: $(label) is tripping}
          $(prefix)trip_$(element)_sealed_in: {type: seal_in, register: $(sealed_in), description: $(label) has tripped}
          $(prefix)$(element)_disabled:       {type: output, register: $(disabled), description: $(label) is disabled}
          $(prefix)$(element)_enabled:        {type: input, register: $(enabled), description: $(label) is enabled by its logical input}

      # Table 5-1: the other logical outputs
      - points:
          differential_output:           {type: trip, register: 00513, description: Differential trip output is energised (DIFF)}
          self_check_ok:                 {type: output, register: 00515, primary: true, description: The self check finds no fault}
          error_trip_coil:               {type: output, register: 00527, primary: true, description: Trip circuit is open (TCFA)}
          trip_command_failed:           {type: trip, register: 00529, primary: true, description: Fault not cleared within the trip failure time (TFA)}
          target_l1:                     {type: seal_in, register: 00591, description: Phase A target (PATA)}
          target_l2:                     {type: seal_in, register: 00593, description: Phase B target (PBTA)}
          target_l3:                     {type: seal_in, register: 00595, description: Phase C target (PCTA)}
          pickup:                        {type: output, register: 00597, description: A protection element has picked up (PUA)}
          sudden_pressure:               {type: trip, register: 00599, description: Sudden pressure alarm (63)}
          through_fault:                 {type: trip, register: 00601, description: Through fault alarm (THRUFA)}
          alarm_through_fault_count:     {type: output, register: 00603, description: Through fault counter alarm (TFCA)}
          alarm_through_fault_current:   {type: output, register: 00605, description: "Through fault kA summation alarm (TFKA, or TFKA-2)"}
          alarm_through_fault_cycles:    {type: output, register: 00607, description: Through fault cycle summation alarm (TFSCA)}
          alarm_differential_trip_count: {type: output, register: 00609, description: Differential trip counter alarm (DTC)}
          alarm_overcurrent_trip_count:  {type: output, register: 00611, description: Overcurrent trip counter alarm (OCTC)}
          alarm_current_demand:          {type: output, register: 00613, description: Phase demand current alarm (PDA)}
          alarm_current_demand_n:        {type: output, register: 00615, description: Neutral demand current alarm (NDA)}
          settings_primary_active:       {type: output, register: 00617, rereads: [settings], description: Primary settings are in use (PRIM)}
          settings_alternate_1_active:   {type: output, register: 00619, rereads: [settings], description: Alternate 1 settings are in use (ALT1)}
          settings_alternate_2_active:   {type: output, register: 00621, rereads: [settings], description: Alternate 2 settings are in use (ALT2)}
          alarm_settings_changed:        {type: output, register: 00623, latched: true, rereads: [settings], description: Settings table changed alarm (STCA)}
          sudden_pressure_sealed_in:     {type: seal_in, register: 00663, description: Sudden pressure alarm has operated (63)}
          alarm_load_current:            {type: output, register: 00683, description: Load current alarm (LOADA)}
          alarm_power_factor_high:       {type: output, register: 00697, description: High power factor alarm (HPFA)}
          alarm_power_factor_low:        {type: output, register: 00699, description: Low power factor alarm (LPFA)}
          alarm_power_reactive_demand:   {type: output, register: 00701, description: Three-phase kvar demand alarm (VarDA)}
          alarm_power_reactive_positive: {type: output, register: 00703, description: Positive three-phase kvar alarm (PVarA)}
          alarm_power_reactive_negative: {type: output, register: 00705, description: Negative three-phase kvar alarm (NVarA)}
      - when: windings == 3
        points:
          w3_alarm_through_fault_current: {type: output, register: 00829, description: Through fault kA summation alarm of winding 3 (TFKA-3)}
          alarm_ground_overcurrent:       {type: output, register: 00839, description: Ground overcurrent alarm (OCA Gnd)}
      - repeat:
          "harmonic, operating, sealed_in, label":
            - [2nd_harmonic,  00521, 00629, Second harmonic restraint (2HROA)]
            - [5th_harmonic,  00523, 00631, Fifth harmonic restraint (5HROA)]
            - [all_harmonics, 00525, 00633, All-harmonics restraint (AHROA)]
        points:
          restraint_$(harmonic):           {type: trip, register: $(operating), description: $(label) is blocking a trip}
          restraint_$(harmonic)_sealed_in: {type: seal_in, register: $(sealed_in), description: $(label) has blocked a trip}
      # The table calls 00695 LLDA-1 a second time; Table 5-26 shows that it is LLDA-2.
      - repeat:
          "w, overcurrent, high, low, power":
            - [1, 00685, 00689, 00691, 00707]
            - [2, 00687, 00693, 00695, 00709]
            - [3, 00835, 00831, 00833, 00837]
        when: w <= windings
        points:
          w$(w)_alarm_overcurrent: {type: output, register: $(overcurrent), description: Overcurrent alarm of winding $(w) (OCA-$(w))}
          w$(w)_alarm_high_level:  {type: output, register: $(high), description: High level detector of winding $(w) (HLDA-$(w))}
          w$(w)_alarm_low_level:   {type: output, register: $(low), description: Low level detector of winding $(w) (LLDA-$(w))}
          w$(w)_alarm_power:       {type: output, register: $(power), description: Positive three-phase kW alarm $(w) (PWatt$(w))}
      - repeat: {n: 1..9}
        points:
          user_output_$(n): {type: output, register: $(663 + 2 * n), description: User logical output $(n) (ULO$(n))}
          user_input_$(n):  {type: input, register: $(10559 + 2 * n), description: User logical input $(n) (ULI$(n))}

      # Table 5-7: the other logical inputs
      - points:
          settings_alternate_1_input: {type: input, register: 10545, description: Input that selects the alternate 1 settings (ALT1)}
          settings_alternate_2_input: {type: input, register: 10547, description: Input that selects the alternate 2 settings (ALT2)}
          event_capture_1_input:      {type: input, register: 10549, description: Input that starts event capture 1 (ECI1)}
          event_capture_2_input:      {type: input, register: 10551, description: Input that starts event capture 2 (ECI2)}
          waveform_capture_input:     {type: input, register: 10553, description: Input that starts a waveform capture (WCI)}
          trip_input:                 {type: input, register: 10555, rereads: [logs], description: Input that energises the differential trip output (TRIP)}
          sudden_pressure_input:      {type: input, register: 10557, description: Sudden pressure relay input (SPR)}
          trip_coil_monitor_input:    {type: input, register: 10559, description: Trip coil monitor input (TCM)}
          counter_reset_input:        {type: input, register: 10579, rereads: [counters], description: Input that clears the counters (CRI)}
          event_capture_3_input:      {type: input, register: 10661, when: windings == 3, description: Input that starts event capture 3 (ECI3)}

      # Output contacts: as pairs (Table 5-4) on a TPU2000R, and single (Table 5-2) on a TPU2000. Addresses run backwards.
      - repeat: {k: 0..$(output_contacts)}
        let:
          contact: $('trip_contact' if k == 0 else text('output_', k))
          label: $('TRIP' if k == 0 else text('OUT', k))
        points:
          $(contact):
            table: coil
            register: $(1055 - 2 * k if output_pairs else 272 - k)
            kind: $('momentary_pair' if output_pairs else 'level')
            rereads: $(['logs'] if k == 0 else [])
            description: Contact $(label) is energised
          # Table 5-30
          $(contact)_forced:       {table: holding, register: 41173, bit: $(k), description: Contact $(label) is forced}
          $(contact)_forced_state: {table: holding, register: 41174, bit: $(k), description: A force holds contact $(label) closed}
      - when: output_contacts < 7
        points:
          output_7: {valid: false, description: Contact OUT7; only a TPU2000 has it}

      # Input contacts: Table 5-8, but for IN9, which has no pair (Table 5-6)
      - repeat: {k: 1..9}
        points:
          input_$(k):
            table: discrete
            register: $(11057 - 2 * k if k < 9 else 10264)
            kind: $('momentary_pair' if k < 9 else 'level')
            description: Input IN$(k) is energised
          # Table 5-30
          input_$(k)_forced:       {table: holding, register: 41171, bit: $(k - 1), description: Input IN$(k) is forced}
          input_$(k)_forced_state: {table: holding, register: 41172, bit: $(k - 1), description: A force holds input IN$(k) closed}

      # Table 5-30: FLI 1 is the highest bit of the second word, and FLI 17 of the first.
      - repeat: {n: 1..32}
        defaults: {table: holding, bit: $(15 - (n - 1) % 16)}
        points:
          logical_input_$(n)_forced:       {register: $(41176 if n <= 16 else 41175), description: Logical input FLI $(n) is forced}
          logical_input_$(n)_forced_state: {register: $(41178 if n <= 16 else 41177), description: A force holds logical input FLI $(n) energised}

      - defaults: {table: holding}
        points:
          # Table 5-12
          self_test:                 {register: 40129, bit: 0, type: unsteady, description: A self test is running or has failed}
          input_changed:             {register: 40129, bit: 1, type: flag, description: An input contact has changed}
          settings_changed:          {register: 40129, bit: 2, type: flag, rereads: [settings], description: Settings were changed at the relay}
          remote_edit_disabled:      {register: 40129, bit: 3, type: unsteady, invert: $(remote_edit_bit == 'enabled'), description: Settings cannot be edited over the network}
          settings_alternate_1_flag: {register: 40129, bit: 4, type: unsteady, description: The status word's copy of ALT1}
          settings_alternate_2_flag: {register: 40129, bit: 5, type: unsteady, description: The status word's copy of ALT2}
          new_fault_record:          {register: 40129, bit: 6, type: flag, rereads: [logs, counters], description: A fault was recorded}
          power_cycled:              {register: 40129, bit: 7, type: flag, rereads: [settings, logs], description: Control power was cycled}
          new_operations_record:     {register: 40129, bit: 8, type: flag, rereads: [logs], description: An operation was recorded}
          new_demand_max:            {register: 40129, bit: 9, type: flag, description: A new peak demand was recorded}
          new_demand_min:            {register: 40129, bit: 10, type: flag, description: A new minimum demand was recorded}
          # Table 5-13
          error_cpu_ram:          {register: 40130, bit: 0, description: Main CPU RAM has failed}
          error_cpu_eprom:        {register: 40130, bit: 1, description: EPROM checksum is wrong}
          error_cpu_nvram:        {register: 40130, bit: 2, description: Non-volatile RAM has failed}
          error_cpu_eeprom:       {register: 40130, bit: 3, description: EEPROM checksum is wrong}
          error_dsp_rom:          {register: 40130, bit: 8, description: DSP ROM has failed}
          error_dsp_internal_ram: {register: 40130, bit: 9, description: DSP internal RAM has failed}
          error_dsp_external_ram: {register: 40130, bit: 10, description: DSP external RAM has failed}
          error_dsp_adc:          {register: 40130, bit: 11, description: Analogue-to-digital converter has failed}
          error_dsp_dual_5v:      {register: 40130, bit: 12, description: DSP ±5 V supply has failed}
          error_dsp_dual_15v:     {register: 40130, bit: 13, description: DSP ±15 V supply has failed}
          error_dsp_5v:           {register: 40130, bit: 14, description: DSP +5 V supply has failed}
          error_dsp:              {register: 40130, bit: 15, description: DSP has failed (COP)}
          heartbeat:              {register: 40131, bits: [8, 15], heartbeat: 5s, hidden: true, events: false, description: Changes every second}
