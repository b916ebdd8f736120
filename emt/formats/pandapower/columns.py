"""What becomes of each table and column. Whatever is not listed here is reported."""

from typing import NamedTuple

from emt.formats.pandapower.parts import Parts
from emt.formats.pandapower.rows import is_table


class Columns(NamedTuple):
    """A table's columns, each kind as one text."""

    read: str  # they shape the case, or are reported where their value matters
    load_flow: str = ""  # they act through pandapower's load flow, which sets the generators
    idle: str = ""  # they do not matter to a short circuit

    def names(self) -> set[str]:
        return set(" ".join((*self, _EVERYWHERE)).split())


# Besides the name and the state: labels, also those of the converter from PowerFactory
_EVERYWHERE = (
    "name in_service std_type geo zone description chr_name for_name pf_name sernum folder_id "
    "equipment substat origin_id origin_class uuid"
)
_LIMITS = "controllable min_p_mw max_p_mw min_q_mvar max_q_mvar"
_CAPABILITY = "reactive_capability_curve id_q_capability_characteristic curve_style"
_TAP = "tap_side tap_pos tap_neutral tap_step_percent tap_step_degree tap_changer_type"
_TAP_TABLE = "tap_dependency_table id_characteristic_table tap_phase_shifter"
_PAIRS = " ".join(f"{part}_{side}_percent" for part in ("vk", "vkr") for side in ("hv", "mv", "lv"))

IMPORTED = {
    "bus": Columns("vn_kv", idle="type min_vm_pu max_vm_pu pf_converged"),
    "line": Columns(
        "from_bus to_bus length_km parallel type r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km "
        "r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km alpha temperature_degree_celsius",
        # Thermal data serve the least fault current, and the option tdpf, which is reported.
        idle="max_i_ka df max_loading_percent line_idx section_idx endtemp_degree tdpf "
        "wind_speed_m_per_s wind_angle_degree conductor_outer_diameter_m emissivity "
        "air_temperature_degree_celsius reference_temperature_degree_celsius solar_absorptivity "
        "solar_radiation_w_per_sq_m r_theta_kelvin_per_mw mc_joule_per_m_k",
    ),
    "trafo": Columns(
        "hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent parallel "
        "shift_degree vector_group vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial "
        "rn_ohm xn_ohm leakage_resistance_ratio_hv leakage_reactance_ratio_hv "
        f"{_TAP} {_TAP.replace('tap_', 'tap2_')} tap2_phase_shifter {_TAP_TABLE}",
        # The last three only pick IEC 60909's correction factors.
        idle="df max_loading_percent tap_min tap_max tap2_min tap2_max tap_set_vm_pu "
        "oltc power_station_unit pt_percent",
    ),
    "trafo3w": Columns(
        "hv_bus mv_bus lv_bus sn_hv_mva sn_mv_mva sn_lv_mva vn_hv_kv vn_mv_kv vn_lv_kv pfe_kw "
        "i0_percent loss_side shift_mv_degree shift_lv_degree vector_group tap_at_star_point "
        f"{_PAIRS} {_PAIRS.replace('vk_', 'vk0_').replace('vkr_', 'vkr0_')} {_TAP} {_TAP_TABLE}",
        idle="max_loading_percent tap_min tap_max",
    ),
    "impedance": Columns(
        "from_bus to_bus sn_mva rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu "
        "rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu"
    ),
    "switch": Columns("bus element et closed z_ohm", idle="type in_ka"),
    "load": Columns(
        "bus p_mw q_mvar scaling type",
        # A note says that every load is a constant impedance.
        idle=f"sn_mva cos_phi {_LIMITS} const_z_percent const_i_percent const_z_p_percent "
        "const_i_p_percent const_z_q_percent const_i_q_percent dist_gas_m cost_gas_conn_eur",
    ),
    "shunt": Columns(
        "bus p_mw q_mvar vn_kv step step_dependency_table id_characteristic_table", idle="max_step"
    ),
    "ext_grid": Columns(
        "bus vm_pu va_degree s_sc_max_mva rx_max x0x_max r0x0_max",
        load_flow="slack_weight",
        idle=f"s_sc_min_mva rx_min x0x_min r0x0_min {_LIMITS}",
    ),
    "gen": Columns(
        "bus sn_mva vn_kv xdss_pu rdss_ohm",
        load_flow=f"p_mw vm_pu scaling slack slack_weight {_LIMITS} {_CAPABILITY}",
        # The last three only pick IEC 60909's correction factors.
        idle="type min_vm_pu max_vm_pu cos_phi pg_percent power_station_trafo",
    ),
    "motor": Columns(
        "bus pn_mech_mw loading_percent scaling cos_phi cos_phi_n efficiency_percent "
        "efficiency_n_percent lrc_pu rx vn_kv"
    ),
    "sgen": Columns(
        "bus p_mw q_mvar scaling sn_mva k generator_type current_source lrc_pu rx max_ik_ka",
        idle=f"type kappa {_LIMITS} {_CAPABILITY}",
    ),
    "storage": Columns(
        "bus p_mw q_mvar scaling sn_mva", idle=f"type soc_percent min_e_mwh max_e_mwh {_LIMITS}"
    ),
    "trafo_characteristic_table": Columns(
        f"id_characteristic step voltage_ratio angle_deg vk_percent vkr_percent {_PAIRS}"
    ),
    "shunt_characteristic_table": Columns("id_characteristic step p_mw q_mvar"),
}

#: Tables that are reported element by element, whatever their columns hold.
LEFT_OUT = {
    "ward": "ward equivalents",
    "xward": "extended ward equivalents",
    "asymmetric_load": "unbalanced loads",
    "asymmetric_sgen": "unbalanced static generators",
    "svc": "static var compensators",
    "tcsc": "controlled series capacitors",
    "ssc": "static synchronous compensators",
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"), "converters"),
    **dict.fromkeys(("dcline", "line_dc"), "DC lines"),
    **dict.fromkeys(("bus_dc", "source_dc", "load_dc"), "DC buses, sources and loads"),
    "controller": "controllers, so taps and set points stay as they are",
    "protection": "protection devices",
}

#: Tables that hold nothing of the circuit, or act only through the load flow.
IDLE_TABLES = {
    *("measurement", "poly_cost", "pwl_cost", "group", "output_writer", "bus_geodata"),
    *("line_geodata", "q_capability_curve_table", "q_capability_characteristic"),
    *("trafo_characteristic_spline", "shunt_characteristic_spline"),
}

#: Of `user_pf_options`: those that change the network or its operating point, and are followed.
OPTIONS = {
    *("switch_rx_ratio", "trafo3w_losses", "consider_line_temperature", "trafo_model"),
    *("enforce_q_lims", "enforce_p_lims", "distributed_slack"),
}
_IDLE_OPTIONS = {
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "max_iteration", "tolerance_mva"),
    *("numba", "lightsim2grid", "trafo_loading", "check_connectivity", "voltage_depend_loads"),
    *("calculate_voltage_angles", "mode", "recycle"),
}


def report_the_rest(parts: Parts) -> None:
    """Note the elements that have no counterpart, and the data that nobody foresaw."""
    for table, words in LEFT_OUT.items():
        for row in parts.rows(table):
            parts.note(f"left out {words}", row)
    for table, frame in parts.net.items():
        if not is_table(frame) or not len(frame) or table.startswith(("res_", "_")):
            continue
        if table in IMPORTED:
            known = IMPORTED[table].names()
            for column in (column for column in frame.columns if column not in known):
                if any(row.has(column) for row in parts.table(table)):
                    parts.note("did not read these unknown columns", f"{table}.{column}")
        elif table not in LEFT_OUT and table not in IDLE_TABLES:
            parts.note("did not read these unknown tables", table)
    for option, value in parts.options.items():
        if value and option not in OPTIONS | _IDLE_OPTIONS:
            parts.note("did not follow these user_pf_options", option)
