//! VAX/VMS system definitions, from one set of tables.
//!
//! The tables in `tables/` hold the names, values and layouts, and `macros/` the macros that need no table. The
//! build script in `generate/` turns them into Rust constants (`SS$_NORMAL` is [`ss::NORMAL`], `FAB$L_FNA` is
//! [`fab::L_FNA`]) and into the BLISS and MACRO-32 [`sources`], so the three cannot disagree.

include!(concat!(env!("OUT_DIR"), "/constants.rs"));

/// The generated sources of the system libraries.
pub mod sources {
    /// The public definitions for BLISS, with a macro for each service and RMS block.
    pub const STARLET_REQ: &str = include_str!(concat!(env!("OUT_DIR"), "/starlet.req"));
    /// STARLET and the data structures of the executive, for BLISS.
    pub const LIB_REQ: &str = include_str!(concat!(env!("OUT_DIR"), "/lib.req"));
    /// The BLISS macros that build state tables for LIB$TPARSE.
    pub const TPAMAC_REQ: &str = include_str!(concat!(env!("OUT_DIR"), "/tpamac.req"));
    /// The macros of STARLET.MLB.
    pub const STARLET_MAR: &str = include_str!(concat!(env!("OUT_DIR"), "/starlet.mar"));
    /// The macros of LIB.MLB.
    pub const LIB_MAR: &str = include_str!(concat!(env!("OUT_DIR"), "/lib.mar"));
    /// A MACRO-32 module that defines the address of each service.
    pub const VECTOR_MAR: &str = include_str!(concat!(env!("OUT_DIR"), "/vector.mar"));
    /// A MACRO-32 module that holds the system's messages.
    pub const MESSAGES_MAR: &str = include_str!(concat!(env!("OUT_DIR"), "/messages.mar"));
    /// For each public family, the name and source of a MACRO-32 module that defines its global symbols.
    pub const SYMBOL_MODULES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/symbol_modules.rs"));
}

/// A system message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message {
    /// The facility's name, such as `SYSTEM`.
    pub facility: &'static str,
    /// The short name, such as `ACCVIO`.
    pub ident: &'static str,
    /// An FAO control string.
    pub text: &'static str,
}

/// The system message for a condition value, whatever its severity and control bits.
pub fn message(condition: u32) -> Option<Message> {
    let shared = condition & sts::M_FAC_SP == 0;
    let wanted = condition & if shared { sts::M_MSG_NO } else { sts::M_COND_ID };
    let index = MESSAGES.binary_search_by_key(&wanted, |&(key, _)| key).ok()?;
    Some(MESSAGES[index].1)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn well_known_values_are_those_of_vms() {
        assert_eq!((ss::NORMAL, ss::ACCVIO, ss::UNWIND), (1, 12, 0x920));
        assert_eq!((rms::EOF, rms::FNF), (0x1827A, 0x18292));
        assert_eq!((fab::L_FNA, fab::V_DLT, fab::M_DLT, fab::C_BLN), (44, 15, 0x8000, 80));
        assert_eq!((prv::V_READALL, sts::M_CONTROL), (35, 0xF000_0000));
        assert!(SERVICES.contains(&("SYS$QIOW", 0x7FFE_DE00)));
    }

    #[test]
    fn services_have_distinct_vector_slots() {
        let slots: HashSet<_> = SERVICES.iter().map(|(_, address)| address / 8).collect();
        assert_eq!(slots.len(), SERVICES.len());
    }

    #[test]
    fn a_message_is_found_whatever_its_severity() {
        let found = message(rms::FNF | 0x1000_0005).unwrap();
        assert_eq!((found.facility, found.ident, found.text), ("RMS", "FNF", "file not found"));
        assert_eq!(message(0x0801_8008), None);
    }
}
