# 4.13 Protection settings. Set 2 is set 1 a hundred registers on. What each protection needs is as in table 1.
types:
  times_un: {scale: 0.01, unit: Un}
  times_fn: {scale: 0.01, unit: Fn}
  times_toroid: {scale: 0.01, unit: InGext}
  times_pn_reversed: {scale: -0.01, unit: Pn}
  curve: {enum: {0: definite_time, 1: i2t}}

blocks:
  - repeat: {"shift, set, in_set": [[0, "", ""], [100, _set2, " (set 2)"]]}
    when: dual_set or shift == 0
    defaults: {table: input, group: settings}
    blocks:
      # Page 28, with 1100 to 1131, is missing from the copy of the manual that this was written from. Table 12 gives
      # the first register of each protection. Table 9 lists thresholds before times, which for G matches its printed
      # layout and for S follows the very same pattern; its legend gives the range of 1103. The rest is by analogy.
      - when: inferred_settings == 'raw'
        repeat: {word: 1100..1131}
        points:
          setting_register_$(word + shift): {address: $(word + shift), description: "Undecoded word of the L, S, S2, D or I settings$(in_set)"}

      - when: inferred_settings == 'decoded'
        let: {note: "$(in_set), inferred"}
        points:
          setting_long_time_flags$(set):              {address: $(1100 + shift), description: L configuration word$(note)}
          setting_long_time_curve$(set):              {address: $(1101 + shift), description: L curve number$(note)}
          setting_long_time_pickup$(set):             {address: $(1102 + shift), type: times_in, description: L threshold on the I2t curve$(note)}
          setting_long_time_delay$(set):              {address: $(1103 + shift), type: seconds, description: L time on the I2t curve$(note)}
          setting_long_time_pickup_other_curve$(set): {address: $(1104 + shift), type: times_in, description: L threshold on the other curves$(note)}
          setting_long_time_delay_other_curve$(set):  {address: $(1105 + shift), type: seconds, description: L time on the other curves$(note)}
          setting_instantaneous_flags$(set):          {address: $(1128 + shift), description: I configuration word$(note)}
          setting_instantaneous_pickup$(set):         {address: $(1129 + shift), type: times_in, description: I threshold$(note)}
          setting_instantaneous_startup_pickup$(set): {address: $(1130 + shift), type: times_in, description: I start-up threshold$(note)}
          setting_instantaneous_startup_time$(set):   {address: $(1131 + shift), type: seconds, description: I start-up time$(note)}
        blocks:
          - defaults: {valid: execution != 'LI'}
            points:
              setting_short_time_flags$(set):            {address: $(1106 + shift), description: S configuration word$(note)}
              setting_short_time_curve$(set):            {address: $(1107 + shift), type: curve, description: S curve$(note)}
              setting_short_time_pickup_i2t$(set):       {address: $(1108 + shift), type: times_in, description: S threshold on the I2t curve$(note)}
              setting_short_time_delay_i2t$(set):        {address: $(1109 + shift), type: seconds, description: S time on the I2t curve$(note)}
              setting_short_time_pickup$(set):           {address: $(1110 + shift), type: times_in, description: S definite time threshold$(note)}
              setting_short_time_delay$(set):            {address: $(1111 + shift), type: seconds, description: S definite time$(note)}
              setting_short_time_startup_pickup$(set):   {address: $(1112 + shift), type: times_in, description: S start-up threshold$(note)}
              setting_short_time_startup_time$(set):     {address: $(1113 + shift), type: seconds, description: S start-up time$(note)}
              setting_short_time_zone_delay$(set):       {address: $(1114 + shift), type: seconds, description: S zone selectivity time$(note)}
          - when: dual_set
            points:
              setting_short_time_2_flags$(set):          {address: $(1115 + shift), description: S2 configuration word$(note)}
              setting_short_time_2_pickup$(set):         {address: $(1116 + shift), type: times_in, description: S2 threshold$(note)}
              setting_short_time_2_delay$(set):          {address: $(1117 + shift), type: seconds, description: S2 time$(note)}
              setting_short_time_2_startup_pickup$(set): {address: $(1118 + shift), type: times_in, description: S2 start-up threshold$(note)}
              setting_short_time_2_startup_time$(set):   {address: $(1119 + shift), type: seconds, description: S2 start-up time$(note)}
              setting_short_time_2_zone_delay$(set):     {address: $(1120 + shift), type: seconds, description: S2 zone selectivity time$(note)}
              setting_directional_flags$(set):           {address: $(1121 + shift), description: D configuration word$(note)}
              setting_directional_pickup$(set):          {address: $(1122 + shift), type: times_in, description: D threshold$(note)}
              setting_directional_delay_forward$(set):   {address: $(1123 + shift), type: seconds, description: D forward time$(note)}
              setting_directional_delay_backward$(set):  {address: $(1124 + shift), type: seconds, description: D backward time$(note)}
              setting_directional_startup_pickup$(set):  {address: $(1125 + shift), type: times_in, description: D start-up threshold$(note)}
              setting_directional_startup_time$(set):    {address: $(1126 + shift), type: seconds, description: D start-up time$(note)}
              setting_directional_zone_delay$(set):      {address: $(1127 + shift), type: seconds, description: D zone selectivity time$(note)}

      - repeat: {"function, title, first, multiple": [[ground, G, 1132, times_in], [ground_external, Gext, 1141, times_toroid]]}
        let: {at: $(first + shift)}
        defaults: {valid: execution == 'LSIG'}
        points:
          setting_$(function)_enabled$(set):         {address: $(at), bit: 0, description: $(title) protection on$(in_set)}
          setting_$(function)_trip_enabled$(set):    {address: $(at), bit: 1, description: $(title) trips the breaker$(in_set)}
          setting_$(function)_startup_enabled$(set): {address: $(at), bit: 2, description: $(title) start-up threshold on$(in_set)}
          setting_$(function)_zone_enabled$(set):    {address: $(at), bit: 3, description: $(title) zone selectivity on$(in_set)}
          setting_$(function)_curve$(set):           {address: $(at + 1), type: curve, description: $(title) curve$(in_set)}
          setting_$(function)_pickup_i2t$(set):      {address: $(at + 2), type: $(multiple), description: $(title) threshold on the I2t curve$(in_set)}
          setting_$(function)_delay_i2t$(set):       {address: $(at + 3), type: seconds, description: $(title) time on the I2t curve$(in_set)}
          setting_$(function)_pickup$(set):          {address: $(at + 4), type: $(multiple), description: $(title) definite time threshold$(in_set)}
          setting_$(function)_delay$(set):           {address: $(at + 5), type: seconds, description: $(title) definite time$(in_set)}
          setting_$(function)_startup_pickup$(set):  {address: $(at + 6), type: $(multiple), description: $(title) start-up threshold$(in_set)}
          setting_$(function)_startup_time$(set):    {address: $(at + 7), type: seconds, description: $(title) start-up time$(in_set)}
          setting_$(function)_zone_delay$(set):      {address: $(at + 8), type: seconds, description: $(title) zone selectivity time$(in_set)}

      - points:
          setting_unbalance_enabled$(set):      {address: $(1150 + shift), bit: 0, description: Unbalance (U) protection on$(in_set)}
          setting_unbalance_trip_enabled$(set): {address: $(1150 + shift), bit: 1, description: Unbalance (U) trips the breaker$(in_set)}
          setting_unbalance_on_voltage$(set):   {address: $(1150 + shift), bit: 5, description: Unbalance (U) watches voltage instead of current$(in_set)}
          setting_unbalance_pickup$(set):       {address: $(1151 + shift), unit: "%", description: Unbalance (U) threshold$(in_set)}
          setting_unbalance_delay$(set):        {address: $(1152 + shift), type: seconds, description: Unbalance (U) time$(in_set)}

      # UV 1153, OV 1156, RV 1159, RP 1162, UF 1165, OF 1168
      - repeat: {"function, title": $(measuring_module_protections)}
        let:
          at: $(1153 + 3 * function_index + shift)
          multiples: [times_un, times_un, times_un, times_pn_reversed, times_fn, times_fn]
        defaults: {valid: measuring_module_present}
        points:
          setting_$(function)_enabled$(set):      {address: $(at), bit: 0, description: $(title) protection on$(in_set)}
          setting_$(function)_trip_enabled$(set): {address: $(at), bit: 1, description: $(title) trips the breaker$(in_set)}
          setting_$(function)_pickup$(set):       {address: $(at + 1), type: "$(multiples[function_index])", description: $(title) threshold$(in_set)}
          setting_$(function)_delay$(set):        {address: $(at + 2), type: seconds, description: $(title) time$(in_set)}

      - points:
          setting_temperature_trip_enabled$(set): {address: $(1171 + shift), bit: 1, description: Overtemperature (T) trips the breaker$(in_set)}
          setting_warning_current_enabled$(set):  {address: $(1172 + shift), bit: 0, description: Warning threshold Iw on$(in_set)}
          setting_load_control_1_enabled$(set):   {address: $(1172 + shift), bit: 1, description: Load threshold LC1 on$(in_set)}
          setting_load_control_2_enabled$(set):   {address: $(1172 + shift), bit: 2, description: Load threshold LC2 on$(in_set)}
          setting_warning_current_pickup$(set):   {address: $(1173 + shift), type: times_in, description: Warning threshold Iw$(in_set)}
          setting_load_control_1_pickup$(set):    {address: $(1174 + shift), unit: "%", description: Load threshold LC1 as a share of the L threshold$(in_set)}
          setting_load_control_2_pickup$(set):    {address: $(1175 + shift), unit: "%", description: Load threshold LC2 as a share of the L threshold$(in_set)}
          setting_making_current_enabled$(set):   {address: $(1179 + shift), bit: 0, description: Making current release (MCR) on$(in_set)}
          setting_making_current_pickup$(set):    {address: $(1180 + shift), type: times_in, description: MCR threshold$(in_set)}
          setting_making_current_time$(set):      {address: $(1181 + shift), type: seconds, description: MCR time$(in_set)}

      - defaults: {valid: $(takes_toroid), only_listed: true}  # tables 10 and 11
        points:
          setting_earth_leakage_pickup$(set): {address: $(1177 + shift), enum: {0: 3, 1: 5, 2: 7, 3: 10, 4: 20, 5: 30}, unit: A, description: Residual current (Rc) threshold$(in_set)}
          setting_earth_leakage_delay$(set):  {address: $(1178 + shift), enum: {0: 0.06, 1: 0.1, 2: 0.2, 3: 0.3, 4: 0.4, 5: 0.5, 6: 0.8}, unit: s, description: Residual current (Rc) time$(in_set)}
