//! One declaration as a library holds it. Any change here needs a new version of the format.

use serde::{Deserialize, Serialize};

use crate::lexeme::StringType;
use crate::stream::MacroForm;
use crate::tree::{AddressingMode, Linkage};

pub(super) type Text = Vec<u8>;

#[derive(Serialize, Deserialize)]
pub(super) struct Entry {
    pub(super) name: Text,
    pub(super) meaning: StoredMeaning,
}

#[derive(Serialize, Deserialize)]
pub(super) enum StoredMeaning {
    Literal(i32),
    CompileTime(i32),
    Macro(StoredMacro),
    Field(StoredField),
    FieldSet(Vec<(Text, StoredField)>),
    Structure(StoredStructure),
    Linkage(Linkage),
    Builtin,
    External(StoredExternal, StoredView),
    ExternalRoutine(StoredExternal, StoredSignature),
    ExternalLiteral { external: StoredExternal, bits: u8, signed: bool },
    Bind(i32, StoredView),
    BindRoutine(i32, StoredSignature),
}

/// How one entry refers to another declaration.
#[derive(Serialize, Deserialize)]
pub(super) enum Link {
    /// Always an earlier entry, so there are no cycles.
    Entry(u32),
    Predeclared(Text),
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredMacro {
    pub(super) form: MacroForm,
    pub(super) formals: Vec<Text>,
    pub(super) defaults: Vec<Vec<StoredToken>>,
    pub(super) body: Vec<StoredToken>,
    /// The source of the definition, which messages show.
    pub(super) excerpt: Text,
    pub(super) file: String,
    pub(super) line: u32,
}

/// With its start and length in the macro's excerpt.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredToken(pub(super) StoredLexeme, pub(super) u32, pub(super) u32);

#[derive(Serialize, Deserialize)]
pub(super) enum StoredLexeme {
    Key(u8),
    Name(Text),
    Bound(Link),
    UnknownWord(Text),
    Number(i32),
    String(StringType, Text),
    /// With the position of its format among F, D, G and H.
    Float(u8, Text),
    Formal(u16),
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredField {
    pub(super) set: Option<Text>,
    pub(super) components: Vec<i32>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredStructure {
    pub(super) access: Vec<Text>,
    pub(super) allocation: Vec<(Text, Option<i32>)>,
    pub(super) size: Option<Vec<StoredLexeme>>,
    pub(super) body: Vec<StoredLexeme>,
}

/// A mode or a linkage that is `None` is the default where the library is named.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredExternal {
    pub(super) mode: Option<AddressingMode>,
    pub(super) weak: bool,
    pub(super) psect: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredSignature {
    pub(super) linkage: Option<Linkage>,
    pub(super) novalue: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredView {
    pub(super) unit: u8,
    pub(super) signed: bool,
    pub(super) volatile: bool,
    pub(super) mapping: Option<StoredMapping>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredMapping {
    pub(super) structure: Link,
    pub(super) is_ref: bool,
    pub(super) actuals: Vec<Option<i32>>,
    pub(super) fields: Vec<Link>,
}

pub(super) const FLOAT_FORMATS: [vax_float::Format; 4] = {
    use vax_float::Format::{D, F, G, H};
    [F, D, G, H]
};

impl StoredMeaning {
    pub(super) fn kind(&self) -> &'static str {
        match self {
            Self::Literal(_) => "literal",
            Self::CompileTime(_) => "compiletime",
            Self::Macro(definition) if definition.form == MacroForm::Keyword => "keywordmacro",
            Self::Macro(_) => "macro",
            Self::Field(_) => "field",
            Self::FieldSet(_) => "field set",
            Self::Structure(_) => "structure",
            Self::Linkage(_) => "linkage",
            Self::Builtin => "builtin",
            Self::External(..) => "external",
            Self::ExternalRoutine(..) => "external routine",
            Self::ExternalLiteral { .. } => "external literal",
            Self::Bind(..) => "bind",
            Self::BindRoutine(..) => "bind routine",
        }
    }
}
