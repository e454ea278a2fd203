# 4.4 State. All of `status` is one read of nine registers, so a summary would save nothing.
# `tripped` rests on no setting. An S or G bit is void only if the unit has said that it lacks that protection.
blocks:
  - defaults: {table: input, group: status}
    blocks:
      - defaults: {address: 100, kind: clear_on_read}  # state 1, glitch
        points:
          settings_changed:            {bit: 0, rereads: [settings], description: Settings were changed}
          measurement_history_updated: {bit: 1, description: A record was added to the measurement history}
          waveform_ready:              {bit: 2, valid: $(dual_set), description: A waveform capture is ready}
          signals_reset_done:          {bit: 3, description: The signalling contacts were reset}
          trip_reset_done:             {bit: 4, description: A trip reset was carried out}
          breaker_reset_done:          {bit: 5, description: A breaker reset was carried out}
          dummy_command_done:          {bit: 6, description: A dummy command was carried out}
          energy_reset_done:           {bit: 7, rereads: [counters], description: The energy counters were reset}
          protection_set_switched:     {bit: 8, valid: $(dual_set), rereads: [settings], description: The other protection set took over}

      - defaults: {address: 101}  # state 2, flags
        points:
          any_alarm:           {bit: 0, primary: true, description: "Any alarm, warning or protection timing"}
          tripped:             {bit: 1, kind: latched, rereads: [logs], description: A trip has not been reset}
          breaker_tripped:     {bit: 2, rereads: [logs], description: The breaker is in the tripped state}
          racking_position:    {bit: 3, enum: {0: withdrawn, 1: connected}, valid: $(not fixed_breaker), description: Racking position}
          # 6.5: "open" takes the open contact alone, and no current flowing.
          breaker_position:    {bit: 4, enum: {0: open, 1: closed}, valid: not position_undefined and (raw or not error_breaker_position), description: Breaker position}
          position_undefined:  {bit: 5, description: Both position contacts are made or neither is}
          error_local_bus:     {bit: 6, description: No communication on the local bus}
          springs_charged:     {bit: 7, description: Closing springs charged}
          trip_command_failed: {bit: 8, rereads: [logs], description: The breaker did not open on a trip}
          control_mode:        {bit: 9, enum: {0: local, 1: remote}, description: Local or remote control}
          programming_ok:      {bit: 10, rereads: [settings], description: The last programming succeeded}
          programming_failed:  {bit: 11, rereads: [settings], description: The last programming failed}
        blocks:
          - repeat: {bus: [internal, test, local, system]}
            points:
              programming_on_$(bus)_bus: {bit: $(12 + bus_index), description: Programming session open on the $(bus) bus}

      - defaults: {address: 102}  # state 3, flags
        points:
          test_session_open:            {bit: 0, description: Test session open}
          test_unit_connected:          {bit: 1, description: Test unit connected}
          bluetooth_module_present:     {bit: 2, valid: $(pr12x), description: Bluetooth module fitted}
          signalling_module_present:    {bit: 3, description: Signalling module fitted}
          communication_module_present: {bit: 4, description: Communication module fitted}
          # Among the settings, so that the measurements that need it cost no extra reads.
          measuring_module_present:     {bit: 5, group: settings, description: Measuring module fitted}
          display_off_overheated:       {bit: 6, description: Display switched off by high temperature}
          data_logger_waiting:          {bit: 7, description: Data logger waiting for its trigger}
          data_logger_triggered:        {bit: 8, description: Data logger triggered}
          data_logger_stopped:          {bit: 9, description: Data logger stopped}
          protection_set2_active:       {bit: 10, valid: $(dual_set), description: Protection set 2 (B) is in use}
          winking:                      {bit: 11, description: The display's backlight is winking}
          input_signalling_module:      {bit: 12, valid: $(pr12x), description: Input of the signalling module active}
          kk_function_on:               {bit: 13, description: KK function on}
          waveform_session_open:        {bit: 14, valid: $(dual_set), description: A waveform capture is held}
          input_local_bus:              {bit: 15, description: Digital input on the local bus active}

      - defaults: {address: 103}  # state 4, alarms
        points:
          alarm_harmonic_distortion:    {bit: 0, description: Harmonic distortion above 2.1}
          prealarm_contact_wear:        {bit: 1, description: Contact wear pre-alarm}
          alarm_contact_wear:           {bit: 2, description: Contact wear alarm}
          prealarm_long_time:           {bit: 3, description: Overload (L) pre-alarm}
          pickup_long_time:             {bit: 4, description: Overload (L) timing}
          pickup_short_time:            {bit: 5, valid: $(may_have_short_time), description: Short circuit (S) timing}
          pickup_short_time_2:          {bit: 6, valid: $(dual_set), description: Second short circuit stage (S2) timing}
          pickup_ground:                {bit: 7, valid: $(may_have_ground), description: Ground fault (G) timing}
          alarm_ground:                 {bit: 8, valid: $(may_have_ground), description: Ground fault (G) with its trip disabled}
          pickup_ground_external:       {bit: 9, valid: $(may_have_toroid), description: External ground fault (Gext) timing}
          alarm_ground_external:        {bit: 10, valid: $(may_have_toroid), description: External ground fault (Gext) with its trip disabled}
          prealarm_temperature:         {bit: 11, description: Temperature (T) pre-alarm}
          alarm_temperature:            {bit: 12, description: Temperature (T) alarm}
          alarm_temperature_no_trip:    {bit: 13, description: Overtemperature (T) with its trip disabled}
          pickup_directional:           {bit: 14, valid: $(dual_set), description: Directional short circuit (D) timing}
          pickup_unbalance:             {bit: 15, description: Unbalance (U) timing}

      - defaults: {address: 104}  # state 5, alarms
        points:
          alarm_unbalance:              {bit: 0, description: Unbalance (U) with its trip disabled}
          error_frequency:              {bit: 13, description: Frequency out of range}
          alarm_warning_current:        {bit: 14, description: Current above the warning threshold Iw}
          alarm_load_control_1:         {bit: 15, description: Load above threshold LC1}
        blocks:
          - repeat: {"function, title": $(measuring_module_protections)}
            points:
              pickup_$(function):       {bit: $(1 + 2 * function_index), description: $(title) timing}
              alarm_$(function):        {bit: $(2 + 2 * function_index), description: $(title) with its trip disabled}

      - defaults: {address: 105}  # state 6, alarms
        points:
          alarm_load_control_2:         {bit: 0, description: Load above threshold LC2}
          error_sensor_ground_external: {bit: 5, valid: $(may_have_toroid), description: External ground toroid disconnected}
          error_trip_coil:              {bit: 6, description: Trip coil (SA) disconnected}
          error_rating_plug:            {bit: 7, description: Rating plug error}
          error_installation:           {bit: 8, description: Installation error}
          internal_fault:               {bit: 9, description: Internal error}
          alarm_power_factor:           {bit: 10, valid: $(dual_set), description: Power factor below its threshold}
          alarm_phase_rotation:         {bit: 11, valid: $(dual_set), description: Wrong phase sequence}
          error_date:                   {bit: 12, description: The clock's date is not valid}
          error_configuration:          {bit: 13, description: Settings contradict each other or the neutral}
          error_breaker_position:       {bit: 14, description: The contacts show open but current flows}
          alarm_local_bus_analog:       {bit: 15, description: Analog value on the local bus above its threshold}
        blocks:
          - repeat: {wire: [l1, l2, l3, n]}
            points:
              error_sensor_$(wire):     {bit: $(1 + wire_index), description: Current sensor $(upper(wire)) disconnected}

      - defaults: {address: 106}  # state 7, inputs and outputs
        points:
          zone_input_short_time:        {bit: 12, valid: $(may_have_short_time), description: Zone selectivity input of S active}
          zone_output_short_time:       {bit: 13, valid: $(may_have_short_time), description: Zone selectivity output of S active}
          zone_input_ground:            {bit: 14, valid: $(may_have_ground), description: Zone selectivity input of G active}
          zone_output_ground:           {bit: 15, valid: $(may_have_ground), description: Zone selectivity output of G active}
        blocks:
          - repeat: {relay: $(local_bus_relays)}
            points:
              relay_k51_$(relay)_closed: {bit: $(relay - 1), description: Contact of local bus relay K51/$(relay) closed}
          - repeat: {relay: 1..4}
            points:
              relay_p$(relay)_closed:   {bit: $(7 + relay), valid: $(pr12x or relay == 1), description: Contact of relay P$(relay) closed}

      - defaults: {kind: latched, rereads: [logs]}  # states 8 and 9, latched
        points:
          trip_long_time:                {address: 107, bit: 0, description: Overload (L) trip}
          trip_short_time:               {address: 107, bit: 1, valid: $(may_have_short_time), description: Short circuit (S) trip}
          trip_short_time_2:             {address: 107, bit: 2, valid: $(dual_set), description: Second short circuit stage (S2) trip}
          trip_instantaneous:            {address: 107, bit: 3, description: Instantaneous (I) or making current (MCR) trip}
          trip_integrated_instantaneous: {address: 107, bit: 4, description: Fixed instantaneous (Iinst) trip}
          trip_ground:                   {address: 107, bit: 5, valid: $(may_have_ground), description: Ground fault (G) trip}
          trip_ground_external:          {address: 107, bit: 6, valid: $(may_have_toroid), description: External ground fault (Gext) trip}
          trip_temperature:              {address: 107, bit: 7, description: Overtemperature (T) trip}
          trip_directional:              {address: 107, bit: 8, valid: $(dual_set), description: Directional short circuit (D) trip}
          trip_unbalance:                {address: 107, bit: 9, description: Unbalance (U) trip}
          trip_test:                     {address: 108, bit: 0, description: Electronic trip test}
          trip_simulated:                {address: 108, bit: 1, description: Trip simulated by the test unit}
          trip_external_input:           {address: 108, bit: 2, valid: $(pr12x), description: Trip from the external input}
          trip_hardware_error:           {address: 108, bit: 3, description: Hardware error trip}
          trip_failed:                   {address: 108, bit: 15, description: A trip since the last reset did not open the breaker}
        blocks:
          - repeat: {"function, title": $(measuring_module_protections)}
            points:
              trip_$(function): {address: 107, bit: $(10 + function_index), description: $(title) trip}

constants:
  may_have_short_time: first(execution, 'LSIG') != 'LI'
  may_have_ground: first(execution, 'LSIG') not in ['LI', 'LSI', 'LSIRc']
  may_have_toroid: first(execution, 'LSIG') not in ['LI', 'LSI']  # table 1 counts Rc as Gext
  local_bus_relays: [1, 2, 3, 4, 6, 7, 8]
  measuring_module_protections:  # in the order of their bits and of their settings
    - [undervoltage, Undervoltage (UV)]
    - [overvoltage, Overvoltage (OV)]
    - [residual_voltage, Residual voltage (RV)]
    - [reverse_power, Reverse power (RP)]
    - [underfrequency, Underfrequency (UF)]
    - [overfrequency, Overfrequency (OF)]
