"""The layouts of SBP's observation, SSR and position messages, with the field names of its specification.

Scales give metres, seconds, hertz, TECU and degrees, and semicircles for yaw.
"""

from ppprtk.formats.sbp.layout import Message

OBS, OSR, BASE_POS_ECEF, BASE_POS_LLH = 0x004A, 0x0640, 0x0048, 0x0044
GPS_TIME, POS_ECEF, POS_LLH, LOG = 0x0102, 0x0209, 0x020A, 0x0401
EPHEMERIS_GPS, EPHEMERIS_QZSS, EPHEMERIS_BDS, EPHEMERIS_GAL = 0x008A, 0x008E, 0x0089, 0x008D
EPHEMERIS_GLO, EPHEMERIS_SBAS, IONO = 0x008B, 0x008C, 0x0090
ORBIT_CLOCK, CODE_BIASES, PHASE_BIASES = 0x05DD, 0x05E1, 0x05E6
TILE_DEFINITION, STEC_CORRECTION, GRIDDED_CORRECTION = 0x05F8, 0x05FD, 0x05FC
FLAG_SATELLITES, FLAG_TROPOSPHERE_NODES, FLAG_IONOSPHERE_NODES = 0x0BBD, 0x0BC3, 0x0BC7
FLAG_TILE_SIGHTS, FLAG_NODE_SIGHTS = 0x0BCD, 0x0BD1

# Bits of an observation's flags, in MSG_OBS and in MSG_OSR.
CODE_VALID, PHASE_VALID, HALF_CYCLE_RESOLVED, DOPPLER_VALID, RAIM_EXCLUDED = 1, 2, 4, 8, 128
OSR_VALID, OSR_FULL_FIXING, OSR_NO_CODE, OSR_NO_PHASE = 1, 4, 8, 16
TIME_SOURCE = 7
"""The bits of MSG_GPS_TIME's flags that are all zero while the receiver has no time."""

_TIME = "tow:u32 wn:u16"
_SID = "sat,code:u8"
_OLD_SID = "sat:u16 code,reserved:u8"
_RANGES = "P:u32*0.02 L_i:s32 L_f:u8*0.00390625"
_EPOCH = "tow:u32 ns_residual:s32 wn:u16 n_obs:u8"
_OLD_EPOCH = f"{_TIME} n_obs:u8"
_OLD_RANGES = "P:u32 L_i:s32 L_f,cn0:u8 lock:u16"

_OBSERVATIONS = {
    OBS: ("OBS", _EPOCH, f"{_RANGES} D_i:s16 D_f:u8*0.00390625 cn0:u8*0.25 lock,flags:u8 {_SID}"),
    OSR: ("OSR", _EPOCH, f"{_RANGES} lock,flags:u8 {_SID} iono_std,tropo_std,range_std:u16*0.005"),
    0x0045: ("OBS_DEP_A", _OLD_EPOCH, f"{_OLD_RANGES} prn:u8"),
    0x0043: ("OBS_DEP_B", _OLD_EPOCH, f"{_OLD_RANGES} {_OLD_SID}"),
    0x0049: ("OBS_DEP_C", _OLD_EPOCH, f"{_OLD_RANGES} {_OLD_SID}"),
    BASE_POS_ECEF: ("BASE_POS_ECEF", "x,y,z:f64"),
    BASE_POS_LLH: ("BASE_POS_LLH", "lat,lon,height:f64"),
    0x0075: ("GLO_BIASES", "mask:u8 l1ca_bias,l1p_bias,l2ca_bias,l2p_bias:s16*0.02"),
    0x0097: ("SV_AZ_EL", "", f"{_SID} az:u8*2 el:s8"),
    LOG: ("LOG", "level:u8", "text:u8"),
    GPS_TIME: ("GPS_TIME", "wn:u16 tow:u32 ns_residual:s32 flags:u8"),
    POS_ECEF: ("POS_ECEF", "tow:u32 x,y,z:f64 accuracy:u16*0.001 n_sats,flags:u8"),
    POS_LLH: ("POS_LLH", "tow:u32 lat,lon,height:f64 h_accuracy,v_accuracy:u16*0.001 n_sats,flags:u8"),
}


def _common(sid: str = _SID, ura: str = "f32") -> str:
    return f"{sid} toe_tow:u32 toe_wn:u16 ura:{ura} fit_interval:u32 valid,health_bits:u8"


_HARMONICS = "c_rs,c_rc,c_uc,c_us,c_ic,c_is"
_ELEMENTS = "dn,m0,ecc,sqrta,omega0,omegadot,w,inc,inc_dot:f64"
_TOC = "toc_tow:u32 toc_wn:u16"
_ISSUES = "iode:u8 iodc:u16"
_GPS = f"{_common()} tgd,{_HARMONICS}:f32 {_ELEMENTS} af0,af1,af2:f32 {_TOC} {_ISSUES}"
_GALILEO = f"{_common()} bgd_e1e5a,bgd_e1e5b,{_HARMONICS}:f32 {_ELEMENTS} af0,af1:f64 af2:f32 {_TOC} iode,iodc:u16"
_BEIDOU = f"{_common()} tgd1,tgd2,{_HARMONICS}:f32 {_ELEMENTS} af0:f64 af1,af2:f32 {_TOC} {_ISSUES}"
_OLD_KEPLER = f"tgd,{_HARMONICS}:f64 {_ELEMENTS} af0,af1,af2:f64"
_FIRST_KEPLER = f"{_OLD_KEPLER} toe_tow:f64 toe_wn:u16 toc_tow:f64 toc_wn:u16 valid,healthy:u8"
_FIRST_WITH_SID = f"{_FIRST_KEPLER} sat:u16 code,sid_reserved:u8 {_ISSUES} reserved:u32"
_POS, _VEL, _ACC = "pos_0,pos_1,pos_2", "vel_0,vel_1,vel_2", "acc_0,acc_1,acc_2"
_OLD_STATE = f"{_POS},{_VEL},{_ACC}:f64"
_ALMANAC = "toa_tow:u32 toa_wn:u16 ura:f64 fit_interval:u32 valid,health_bits:u8"
_GPS_ALMANAC = f"{_ALMANAC} m0,ecc,sqrta,omega0,omegadot,w,inc,af0,af1:f64"
_GLO_ALMANAC = f"{_ALMANAC} lambda_na,t_lambda_na,i,t,t_dot,epsilon,omega:f64"
_GROUP_DELAYS = "valid:u8 tgd,isc_l1ca,isc_l2c:s16"
_CAPABILITIES = (
    "gps_active,gps_l2c,gps_l5:u64 glo_active,glo_l2of,glo_l3:u32 "
    "sbas_active,sbas_l5,bds_active,bds_d2nav,bds_b2,bds_b2a:u64 qzss_active:u32 gal_active,gal_e5:u64"
)

_NAVIGATION = {
    EPHEMERIS_GPS: ("EPHEMERIS_GPS", _GPS),
    EPHEMERIS_QZSS: ("EPHEMERIS_QZSS", _GPS),
    EPHEMERIS_BDS: ("EPHEMERIS_BDS", _BEIDOU),
    EPHEMERIS_GAL: ("EPHEMERIS_GAL", f"{_GALILEO} source:u8"),
    EPHEMERIS_GLO: ("EPHEMERIS_GLO", f"{_common()} gamma,tau,d_tau:f32 {_POS},{_VEL}:f64 {_ACC}:f32 fcn,iod:u8"),
    EPHEMERIS_SBAS: ("EPHEMERIS_SBAS", f"{_common()} {_POS}:f64 {_VEL},{_ACC},a_gf0,a_gf1:f32"),
    0x001A: ("EPHEMERIS_DEP_A", f"{_FIRST_KEPLER} prn:u8"),
    0x0046: ("EPHEMERIS_DEP_B", f"{_FIRST_KEPLER} prn,iode:u8"),
    0x0047: ("EPHEMERIS_DEP_C", _FIRST_WITH_SID),
    0x0080: ("EPHEMERIS_DEP_D", _FIRST_WITH_SID),
    0x0081: ("EPHEMERIS_GPS_DEP_E", f"{_common(_OLD_SID, 'f64')} {_OLD_KEPLER} {_TOC} {_ISSUES}"),
    0x0086: ("EPHEMERIS_GPS_DEP_F", f"{_common(ura='f64')} {_OLD_KEPLER} {_TOC} {_ISSUES}"),
    0x0095: ("EPHEMERIS_GAL_DEP_A", _GALILEO),
    0x0083: ("EPHEMERIS_GLO_DEP_A", f"{_common(_OLD_SID, 'f64')} gamma,tau:f64 {_OLD_STATE}"),
    0x0085: ("EPHEMERIS_GLO_DEP_B", f"{_common(ura='f64')} gamma,tau:f64 {_OLD_STATE}"),
    0x0087: ("EPHEMERIS_GLO_DEP_C", f"{_common(ura='f64')} gamma,tau,d_tau:f64 {_OLD_STATE} fcn:u8"),
    0x0088: ("EPHEMERIS_GLO_DEP_D", f"{_common(ura='f64')} gamma,tau,d_tau:f64 {_OLD_STATE} fcn,iod:u8"),
    0x0082: ("EPHEMERIS_SBAS_DEP_A", f"{_common(_OLD_SID, 'f64')} {_OLD_STATE} a_gf0,a_gf1:f64"),
    0x0084: ("EPHEMERIS_SBAS_DEP_B", f"{_common(ura='f64')} {_OLD_STATE} a_gf0,a_gf1:f64"),
    IONO: ("IONO", f"{_TIME} a0,a1,a2,a3,b0,b1,b2,b3:f64"),
    0x0072: ("ALMANAC_GPS", f"{_SID} {_GPS_ALMANAC}"),
    0x0070: ("ALMANAC_GPS_DEP", f"{_OLD_SID} {_GPS_ALMANAC}"),
    0x0073: ("ALMANAC_GLO", f"{_SID} {_GLO_ALMANAC}"),
    0x0071: ("ALMANAC_GLO_DEP", f"{_OLD_SID} {_GLO_ALMANAC}"),
    0x0094: ("GROUP_DELAY", f"{_TIME} {_SID} {_GROUP_DELAYS}"),
    0x0092: ("GROUP_DELAY_DEP_A", f"{_TIME} prn:u8 {_GROUP_DELAYS}"),
    0x0093: ("GROUP_DELAY_DEP_B", f"{_TIME} {_OLD_SID} {_GROUP_DELAYS}"),
    0x0096: ("GNSS_CAPB", f"{_TIME} {_CAPABILITIES}"),
    0x0091: ("SV_CONFIGURATION_GPS_DEP", f"{_TIME} l2c_mask:u32"),
}

_SATELLITE = f"{_TIME} {_SID} update_interval,iod_ssr:u8"
_OFFSETS = (
    "radial:s32*1e-4 along,cross:s32*4e-4 dot_radial:s32*1e-6 dot_along,dot_cross:s32*4e-6 "
    "c0:s32*1e-4 c1:s32*1e-6 c2:s32*2e-8"
)
_YAW = "dispersive_bias,mw_consistency:u8 yaw:u16*0.00390625 yaw_rate:s8*0.0001220703125"
_PHASE_BIAS = "code,integer_indicator,widelane_integer_indicator,discontinuity_counter:u8 bias:s32*1e-4"
_TILE_ID = "tile_set_id,tile_id:u16"
_TILE = f"{_TILE_ID} corner_nw_lat,corner_nw_lon:s16*{90 / 2**14} spacing_lat,spacing_lon:u16*0.01 rows,cols:u16"
_SET = f"{_TIME} num_msgs,seq_num,update_interval:u8"
_STEC = (
    "satId,constellation,stec_quality_indicator:u8 "
    "stec_coeff_0:s16*0.05 stec_coeff_1,stec_coeff_2,stec_coeff_3:s16*0.02"
)
_NODE = f"{_TIME} num_msgs,seq_num:u16 update_interval,iod_atmo,tropo_quality_indicator:u8 index:u16"
_DELAYS = "hydro:s16*0.004 wet:s8*0.004"
_RESIDUAL = "satId,constellation:u8 residual:s16*0.04"
_BOUNDED_NODE = (
    f"{_SET} sol_id,iod_atmo:u8 {_TILE_ID} tropo_quality_indicator:u8 index:u16 {_DELAYS} stddev:u8 "
    "hydro_bound_mu,hydro_bound_sig,wet_bound_mu,wet_bound_sig,n_sats:u8"
)
_STEC_BOUNDS = "stec_bound_mu,stec_bound_sig,stec_bound_mu_dot,stec_bound_sig_dot:u8"
_BOUNDS = f"{_SET} sol_id,ssr_iod,const_id:u8"
_BIAS_BOUNDS = "sat_id,signal_id,code_bias_bound_mu,code_bias_bound_sig,phase_bias_bound_mu,phase_bias_bound_sig:u8"
_ORBIT_BOUNDS = [
    *(f"orb_{axis}_bound_{moment}" for moment in ("mu", "sig") for axis in ("radial", "along", "cross")),
    *("clock_bound_mu", "clock_bound_sig"),
]
_ANTENNA = f"{_SID} sat_info:u8 svn:u16 pco_0,pco_1,pco_2:s16*0.001 {','.join(f'pcv_{n}' for n in range(21))}:s8*0.001"

_CORRECTIONS = {
    ORBIT_CLOCK: ("SSR_ORBIT_CLOCK", f"{_SATELLITE} iod:u32 {_OFFSETS}"),
    0x05DC: ("SSR_ORBIT_CLOCK_DEP_A", f"{_SATELLITE} iod:u8 {_OFFSETS}"),
    CODE_BIASES: ("SSR_CODE_BIASES", _SATELLITE, "code:u8 value:s16*0.01"),
    PHASE_BIASES: ("SSR_PHASE_BIASES", f"{_SATELLITE} {_YAW}", _PHASE_BIAS),
    TILE_DEFINITION: ("SSR_TILE_DEFINITION", f"{_TIME} update_interval,sol_id,iod_atmo:u8 {_TILE} bitmask:u64"),
    0x05F6: ("SSR_TILE_DEFINITION_DEP_A", f"{_TILE} bitmask:u64"),
    0x05F7: ("SSR_TILE_DEFINITION_DEP_B", f"sol_id:u8 {_TILE} bitmask:u64"),
    0x05F5: (
        "SSR_GRID_DEFINITION_DEP_A",
        "region_size_inverse:u8 area_width,lat_nw_corner_enc,lon_nw_corner_enc:u16 num_msgs,seq_num:u8",
        "rle_list:u8",
    ),
    STEC_CORRECTION: ("SSR_STEC_CORRECTION", f"{_SET} sol_id,iod_atmo:u8 {_TILE_ID} n_sats:u8", _STEC),
    0x05FB: ("SSR_STEC_CORRECTION_DEP", f"{_TILE_ID} {_SET} iod_atmo:u8", _STEC),
    0x05EB: ("SSR_STEC_CORRECTION_DEP_A", f"{_SET} iod_atmo:u8", _STEC),
    GRIDDED_CORRECTION: ("SSR_GRIDDED_CORRECTION", f"{_TILE_ID} {_NODE} {_DELAYS} stddev:u8", f"{_RESIDUAL} stddev:u8"),
    0x05FE: ("SSR_GRIDDED_CORRECTION_BOUNDS", _BOUNDED_NODE, f"{_RESIDUAL} stddev:u8 {_STEC_BOUNDS}"),
    0x05FA: ("SSR_GRIDDED_CORRECTION_DEP_A", f"{_NODE} {_DELAYS} stddev:u8", f"{_RESIDUAL} stddev:u8"),
    0x05F0: ("SSR_GRIDDED_CORRECTION_NO_STD_DEP_A", f"{_NODE} {_DELAYS}", _RESIDUAL),
    0x05DE: ("SSR_ORBIT_CLOCK_BOUNDS", f"{_BOUNDS} n_sats:u8", f"sat_id,{','.join(_ORBIT_BOUNDS)}:u8"),
    0x05DF: ("SSR_ORBIT_CLOCK_BOUNDS_DEGRADATION", f"{_BOUNDS} sat_bitmask:u64 {'_dot,'.join(_ORBIT_BOUNDS)}_dot:u8"),
    0x05EC: ("SSR_CODE_PHASE_BIASES_BOUNDS", f"{_BOUNDS} n_sats_signals:u8", _BIAS_BOUNDS),
    0x0605: ("SSR_SATELLITE_APC", f"{_TIME} update_interval,sol_id,iod_ssr:u8", _ANTENNA),
    0x0604: ("SSR_SATELLITE_APC_DEP", "", _ANTENNA),
}

_FLAG_SET = f"{_TIME} num_msgs,seq_num,ssr_sol_id:u8"
_FLAG_TILE = f"{_FLAG_SET} {_TILE_ID} chain_id:u8"
_USES = (
    f"ssr_sol_id:u8 {_TILE_ID} chain_id,use_gps_sat,use_gal_sat,use_bds_sat,use_qzss_sat,reserved_0:u8 reserved_1:u32 "
    "use_tropo_grid_points,use_iono_grid_points,use_iono_tile_sat_los,use_iono_grid_point_sat_los:u8"
)
_FLAGS = {
    0x0BBA: ("SSR_FLAG_HIGH_LEVEL", f"{_TIME} iono_tow:u32 iono_wn:u16 sat_tow:u32 sat_wn:u16 {_USES}"),
    0x0BB9: ("SSR_FLAG_HIGH_LEVEL_DEP_A", f"{_TIME} corr_tow:u32 corr_wn:u16 {_USES}"),
    FLAG_SATELLITES: ("SSR_FLAG_SATELLITES", f"{_FLAG_SET} chain_id,const_id,n_faulty_sats:u8", "sat:u8"),
    FLAG_TROPOSPHERE_NODES: ("SSR_FLAG_TROPO_GRID_POINTS", f"{_FLAG_TILE} n_faulty_points:u8", "index:u16"),
    FLAG_IONOSPHERE_NODES: ("SSR_FLAG_IONO_GRID_POINTS", f"{_FLAG_TILE} n_faulty_points:u8", "index:u16"),
    FLAG_TILE_SIGHTS: ("SSR_FLAG_IONO_TILE_SAT_LOS", f"{_FLAG_TILE} n_faulty_los:u8", "satId,constellation:u8"),
    FLAG_NODE_SIGHTS: (
        "SSR_FLAG_IONO_GRID_POINT_SAT_LOS",
        f"{_FLAG_TILE} grid_point_id:u16 n_faulty_los:u8",
        "satId,constellation:u8",
    ),
}

_TABLES = _OBSERVATIONS, _NAVIGATION, _CORRECTIONS, _FLAGS
MESSAGES = {kind: Message(*row) for table in _TABLES for kind, row in table.items()}


def named(prefix: str) -> frozenset[int]:
    """The types of a message and of its earlier and later forms."""
    return frozenset(kind for kind, message in MESSAGES.items() if message.name.startswith(prefix))
