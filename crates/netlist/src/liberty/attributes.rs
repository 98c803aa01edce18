//! The attributes and groups that a cell may have. Any other is reported where a design uses the cell.

use std::sync::LazyLock;

use rustc_hash::FxHashSet;

use super::syntax::Group;

/// Those that the reader acts on. `docs/liberty.md` says how.
const READ: &str = "always_on is_isolation_cell is_level_shifter retention_cell \
    area bus_hold_function bus_naming_style bus_type clamp_0_function \
    clamp_1_function clamp_latch_function clamp_z_function clear clear_preset_var1 \
    clear_preset_var2 clock_gate_clock_pin clock_gate_enable_pin clock_gate_out_pin \
    clock_gate_test_pin clock_gating_integrated_cell clocked_on clocked_on_also complementary_pin \
    contention_condition data_in direction dont_use driver_type enable enable_also function \
    illegal_clamp_condition input_map internal_node inverted_output is_analog is_pad \
    isolation_enable_condition members next_state nextstate_type open_drain_function \
    open_source_function pad_cell pg_type pin_equal pin_opposite power_gating_pin preset \
    pull_down_function pull_up_function resistive_0_function resistive_1_function \
    resistive_function retention_pin scan_pin_inverted scan_start_pin signal_type state_function \
    table three_state voltage_name x_function";

/// Those that leave the logic of a powered cell as its other attributes give it.
const PASSED_OVER: &str = "auxiliary_pad_cell base_name bit_width bond_pads \
    cell_description cell_footprint char_config clear_condition clock clock_condition \
    clock_gate_obs_pin clock_isolation_cell_clock_pin connection_class dont_fault dont_touch \
    drive_strength drive_type failure_rate fault_model fsim_map functional_yield_metric \
    generated_clock geometry_print handle_negative_constraint has_builtin_pad has_pass_gate \
    hysteresis ignore_verify_icg_type intrinsic_parasitic io_type is_clock_cell \
    is_clock_gating_cell is_clock_isolation_cell is_decap_cell is_filler_cell is_insulated \
    is_isolated is_macro_cell is_memory_cell is_soi is_tap_cell is_three_state \
    is_unbuffered is_unconnected isolation_cell_data_pin isolation_cell_enable_pin lsi_pad \
    map_only map_to_logic memory memory_read memory_write min_period minimum_period \
    mode_definition multicell_pad_pin observe_node pad_drivers pad_type permit_power_down \
    pg_function physical_connection pin_func_type pin_name_map power power_down_function \
    power_gating_cell prefer_tied preferred preset_condition primary_output rail_connection \
    reference_input restore_action restore_condition restore_edge_type \
    retention_condition routing_track save_action save_condition scaling_factors scan_group \
    sensitization_master set_node single_bit_degenerate std_cell_main_rail switch_cell_type \
    switch_function switch_pin test_output_only tlatch use_for_size_only user_function_class \
    user_pg_type va_parameters vhdl_name";

/// One of these words makes a name one of timing, power, noise or voltage.
const ELECTRICAL: &str = "alive antenna bias capacitance ccb ccsn cell_degradation current \
    degradation delay electromigration fanout fpga ground leakage level noise ocv overdrive pll \
    power pulling pulse rate resistance shifter slew threshold time timing transition underdrive \
    voltage waveform";

static KNOWN: LazyLock<[FxHashSet<&str>; 2]> = LazyLock::new(|| {
    [&[READ, PASSED_OVER][..], &[ELECTRICAL]]
        .map(|lists| lists.iter().flat_map(|list| list.split_whitespace()).collect())
});

fn is_known(name: &str) -> bool {
    let [names, words] = &*KNOWN;
    names.contains(name)
        || !name.ends_with("_function") && name.split('_').any(|word| words.contains(word))
}

/// Each unknown name in a cell, at its first use. One that the library has `defined` for itself means
/// nothing to any other tool either.
pub fn unknown<'a>(cell: &Group<'a>, defined: &FxHashSet<&str>) -> Vec<&'a str> {
    let (mut found, mut seen, mut waiting) = (Vec::new(), FxHashSet::default(), vec![cell]);
    while let Some(group) = waiting.pop() {
        let names = group.attributes.iter().map(|(name, _)| *name).chain(group.skipped.clone());
        found.extend(names.filter(|&it| !is_known(it) && !defined.contains(it) && seen.insert(it)));
        waiting.extend(
            group.groups.iter().filter(|it| !["type", "test_cell"].contains(&it.kind)).rev(),
        );
    }
    found
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_manual_names_each_attribute_that_is_read() {
        let manual = include_str!("../../../../docs/liberty.md");
        for name in super::READ.split_whitespace() {
            assert!(manual.contains(&format!("`{name}`")), "{name}");
        }
    }
}
