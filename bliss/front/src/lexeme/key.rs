//! Delimiters and reserved words (manual 2.2.1 and appendix A).

macro_rules! keys {
    ($($name:ident $spelling:literal,)*) => {
        /// `Pc` stands for the percent sign. Precompiled libraries hold these by number, so a
        /// change of order needs a new version of their format.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(crate) enum Key {
            $($name,)*
        }

        impl Key {
            pub(crate) const ALL: &[Key] = &[$(Key::$name,)*];

            pub(crate) fn spelling(self) -> &'static str {
                const SPELLINGS: &[&str] = &[$($spelling,)*];
                SPELLINGS[self as usize]
            }
        }
    };
}

keys! {
    Dot ".", Caret "^", Star "*", Slash "/", Plus "+", Minus "-", Equals "=", Comma ",", Semicolon ";",
    Colon ":", LeftParen "(", RightParen ")", LeftBracket "[", RightBracket "]", LeftAngle "<",
    RightAngle ">", Percent "%",

    AddressingMode "ADDRESSING_MODE", Align "ALIGN", Always "ALWAYS", And "AND", Begin "BEGIN", Bind "BIND",
    Bit "BIT", Builtin "BUILTIN", By "BY", Byte "BYTE", Case "CASE", CodeComment "CODECOMMENT",
    CompileTime "COMPILETIME", Decr "DECR", DecrA "DECRA", DecrU "DECRU", Do "DO", Else "ELSE",
    Eludom "ELUDOM", Enable "ENABLE", End "END", Eql "EQL", EqlA "EQLA", EqlU "EQLU", Eqv "EQV",
    ExitLoop "EXITLOOP", External "EXTERNAL", Field "FIELD", Forward "FORWARD", From "FROM", Geq "GEQ",
    GeqA "GEQA", GeqU "GEQU", Global "GLOBAL", Gtr "GTR", GtrA "GTRA", GtrU "GTRU", If "IF", Incr "INCR",
    IncrA "INCRA", IncrU "INCRU", Initial "INITIAL", InRange "INRANGE", IoPage "IOPAGE",
    KeywordMacro "KEYWORDMACRO", Label "LABEL", Leave "LEAVE", Leq "LEQ", LeqA "LEQA", LeqU "LEQU",
    Library "LIBRARY", Linkage "LINKAGE", Literal "LITERAL", Local "LOCAL", Long "LONG", Lss "LSS",
    LssA "LSSA", LssU "LSSU", Macro "MACRO", Map "MAP", Mod "MOD", Module "MODULE", Neq "NEQ", NeqA "NEQA",
    NeqU "NEQU", Not "NOT", NoValue "NOVALUE", Of "OF", Or "OR", Otherwise "OTHERWISE", OutRange "OUTRANGE",
    Own "OWN", Plit "PLIT", Preset "PRESET", Psect "PSECT", Record "RECORD", Ref "REF", Register "REGISTER",
    Rep "REP", Require "REQUIRE", Return "RETURN", Routine "ROUTINE", Select "SELECT", SelectA "SELECTA",
    SelectOne "SELECTONE", SelectOneA "SELECTONEA", SelectOneU "SELECTONEU", SelectU "SELECTU", Set "SET",
    Show "SHOW", Signed "SIGNED", StackLocal "STACKLOCAL", Structure "STRUCTURE", Switches "SWITCHES",
    Tes "TES", Then "THEN", To "TO", Undeclare "UNDECLARE", Unsigned "UNSIGNED", Until "UNTIL",
    Uplit "UPLIT", Volatile "VOLATILE", Weak "WEAK", While "WHILE", With "WITH", Word "WORD", Xor "XOR",

    PcBpAddr "%BPADDR", PcBpUnit "%BPUNIT", PcBpVal "%BPVAL", PcUpVal "%UPVAL", PcRef "%REF",

    // The first lexemes of two-lexeme literals.
    PcAscic "%ASCIC", PcAscid "%ASCID", PcAscii "%ASCII", PcAsciz "%ASCIZ", PcB "%B", PcC "%C", PcD "%D",
    PcDecimal "%DECIMAL", PcE "%E", PcG "%G", PcH "%H", PcO "%O", PcP "%P", PcRad5010 "%RAD50_10",
    PcRad5011 "%RAD50_11", PcSixbit "%SIXBIT", PcX "%X",

    // Lexical functions, lexical conditionals and the predeclared macros.
    PcAllocation "%ALLOCATION", PcAssign "%ASSIGN", PcBliss "%BLISS", PcBliss16 "%BLISS16",
    PcBliss32 "%BLISS32", PcBliss36 "%BLISS36", PcChar "%CHAR", PcCharCount "%CHARCOUNT", PcCount "%COUNT",
    PcCtce "%CTCE", PcDeclared "%DECLARED", PcElse "%ELSE", PcError "%ERROR", PcErrorMacro "%ERRORMACRO",
    PcExactString "%EXACTSTRING", PcExitIteration "%EXITITERATION", PcExitMacro "%EXITMACRO",
    PcExpand "%EXPAND", PcExplode "%EXPLODE", PcFi "%FI", PcFieldExpand "%FIELDEXPAND",
    PcIdentical "%IDENTICAL", PcIf "%IF", PcInform "%INFORM", PcIsString "%ISSTRING", PcLength "%LENGTH",
    PcLtce "%LTCE", PcMessage "%MESSAGE", PcName "%NAME", PcNbits "%NBITS", PcNbitsU "%NBITSU",
    PcNull "%NULL", PcNumber "%NUMBER", PcPrint "%PRINT", PcQuote "%QUOTE", PcQuoteName "%QUOTENAME",
    PcRemaining "%REMAINING", PcRemove "%REMOVE", PcRequire "%REQUIRE", PcSbttl "%SBTTL", PcSize "%SIZE",
    PcString "%STRING", PcSwitches "%SWITCHES", PcThen "%THEN", PcTitle "%TITLE", PcUnquote "%UNQUOTE",
    PcVariant "%VARIANT", PcWarn "%WARN",
}

impl Key {
    pub(crate) fn is_delimiter(self) -> bool {
        self <= Key::Percent
    }

    pub(crate) fn is_literal_prefix(self) -> bool {
        (Key::PcAscic..=Key::PcX).contains(&self)
    }

    /// Whether lexical processing acts on it.
    pub(crate) fn is_lexical(self) -> bool {
        self >= Key::PcAllocation
    }

    /// The lexeme that closes what this one opens, in a macro's actuals.
    pub(crate) fn closing_bracket(self) -> Option<Key> {
        match self {
            Key::LeftParen => Some(Key::RightParen),
            Key::LeftBracket => Some(Key::RightBracket),
            Key::LeftAngle => Some(Key::RightAngle),
            _ => None,
        }
    }

    pub(crate) fn begins_declaration(self) -> bool {
        use Key::*;
        matches!(
            self,
            Bind | Builtin
                | CompileTime
                | Enable
                | External
                | Field
                | Forward
                | Global
                | KeywordMacro
                | Label
                | Library
                | Linkage
                | Literal
                | Local
                | Macro
                | Map
                | Own
                | Psect
                | Register
                | Require
                | Routine
                | StackLocal
                | Structure
                | Switches
                | Undeclare
        )
    }

    pub(crate) fn begins_control_expression(self) -> bool {
        use Key::*;
        matches!(
            self,
            If | Case
                | Select
                | SelectA
                | SelectU
                | SelectOne
                | SelectOneA
                | SelectOneU
                | Incr
                | IncrA
                | IncrU
                | Decr
                | DecrA
                | DecrU
                | While
                | Until
                | Do
                | Leave
                | ExitLoop
                | Return
        )
    }
}
