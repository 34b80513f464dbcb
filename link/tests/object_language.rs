//! The commands and directory entries that our own translators never write, but DEC's do.

use link32::{DebugInfo, Input, Kind, Options};
use vms_formats::image::Image;
use vms_formats::object::Command::{self, *};
use vms_formats::object::{
    Completion, DefinitionExtra, Environment, Formal, Formals, IdentCheck, Module, Operator, Psect,
    PsectFlags, Store, StreamKind, Symbol, SymbolFlags, Transfer,
};
use vms_source::{Context, MessageFormat};

const BASE: u32 = 0x1000;

/// A module with 16 bytes of one psect, in which `commands` start.
fn module(name: &str, commands: &[Command<'_>]) -> Module {
    let mut module = Module::new(name, "test");
    module.psects.push(Psect::new("P", 0, PsectFlags::REL | PsectFlags::EXE, 16));
    let text = module.stream(StreamKind::Text);
    text.extend([PushPsect { psect: 0, offset: 0 }, SetLocation]);
    text.extend(commands.iter().copied());
    module
}

/// The image, or else the messages.
fn link_as(options: &Options, modules: &[Module]) -> Result<Vec<u8>, String> {
    let inputs: Vec<_> =
        modules.iter().map(|module| Input::object("test.obj", module.to_bytes().unwrap())).collect();
    let mut context = Context::default();
    let image = link32::link(&mut context, &inputs, options).image;
    image.filter(|_| context.diagnostics.is_empty()).ok_or_else(|| context.render(MessageFormat::Plain))
}

fn link(modules: &[Module]) -> Result<Vec<u8>, String> {
    link_as(&Options { kind: Kind::System { base: BASE, header: false }, ..Options::default() }, modules)
}

#[track_caller]
fn check(commands: &[Command<'_>], expected: &[u8]) {
    let memory = link(&[module("M", commands)]).unwrap();
    assert_eq!(memory[..expected.len()], *expected, "{commands:?}");
    assert!(memory[expected.len()..].iter().all(|&byte| byte == 0), "{commands:?}");
}

#[track_caller]
fn check_refused(commands: &[Command<'_>], cause: &str) {
    let messages = link(&[module("M", commands)]).unwrap_err();
    assert!(messages.contains(cause) && messages.contains("module M"), "{messages}");
}

#[test]
fn each_store_keeps_to_its_range() {
    let ranges = [
        (Store::SignedByte, 1, -128, 127),
        (Store::UnsignedByte, 1, 0, 255),
        (Store::Byte, 1, -128, 255),
        (Store::ShortLiteral, 1, 0, 63),
        (Store::SignedWord, 2, -32768, 32767),
        (Store::UnsignedWord, 2, 0, 65535),
        (Store::Word, 2, -32768, 65535),
    ];
    for (store, size, least, most) in ranges {
        for value in [least, most] {
            check(
                &[PushConstant(value), Store(store), Immediate(b"!")],
                &[&value.to_le_bytes()[..size], b"!"].concat(),
            );
        }
        for value in [least - 1, most + 1] {
            check_refused(&[PushConstant(value), Store(store)], "value-too-large");
        }
    }
}

#[test]
fn repeating_stores_take_a_count() {
    use Store::*;
    let sizes = [
        (RepeatSignedByte, 1),
        (RepeatUnsignedByte, 1),
        (RepeatByte, 1),
        (RepeatSignedWord, 2),
        (RepeatUnsignedWord, 2),
        (RepeatWord, 2),
        (RepeatLong, 4),
    ];
    for (store, size) in sizes {
        check(&[PushConstant(9), PushConstant(3), Command::Store(store)], &[9, 0, 0, 0][..size].repeat(3));
    }
    check(&[PushConstant(2), StoreRepeatedBytes(b"abc")], b"abcabc");
    check_refused(&[PushConstant(-1), StoreRepeatedBytes(b"a")], "repeat count");
    check_refused(
        &[PushPsect { psect: 0, offset: 0 }, PushConstant(5_000_000), Command::Store(RepeatLong)],
        "repeat count",
    );
}

#[test]
fn addresses_are_stored_in_each_form() {
    let at = |offset| PushPsect { psect: 0, offset };
    check(&[at(9), Store(Store::ByteDisplacement), at(0), Store(Store::WordDisplacement)], &[8, 0xFD, 0xFF]);
    check(&[at(9), Store(Store::LongDisplacement), at(-1), Store(Store::Long)], &[5, 0, 0, 0, 0xFF, 0x0F]);
    check(
        &[at(9), Store(Store::General), PushConstant(7), Store(Store::General)],
        &[0xEF, 4, 0, 0, 0, 0x9F, 7],
    );
    // The difference of two addresses is a constant.
    check(&[at(9), at(2), Operate(Operator::Subtract), Store(Store::General)], &[0x9F, 7]);
    check(&[Advance(1), PushConstant(-1), at(9), Store(Store::Relative)], &[0, 8]);
    check(
        &[at(2), at(9), Store(Store::Relative), at(2), PushConstant(5), Store(Store::Relative)],
        &[7, 0, 0, 0, 5],
    );
}

#[test]
fn operators_work_on_the_stack() {
    use Operator::*;
    let results = [
        (Add, 15),
        (Subtract, 9),
        (Multiply, 36),
        (Divide, 4),
        (And, 0),
        (Or, 15),
        (Xor, 15),
        (Shift, 96),
        (Rotate, 96),
    ];
    for (operator, result) in results {
        check(&[PushConstant(12), PushConstant(3), Operate(operator), Store(Store::Byte)], &[result]);
    }
    check(&[PushConstant(5), Operate(Complement), Operate(Nop), Operate(Negate), Store(Store::Byte)], &[6]);
    for (choice, result) in [(1, 4), (0, 5)] {
        check(
            &[PushConstant(4), PushConstant(5), PushConstant(choice), Operate(Select), Store(Store::Byte)],
            &[result],
        );
    }
    check(
        &[
            PushConstant(6),
            DefineLiteral(2),
            PushLiteral(2),
            PushLiteral(2),
            Operate(Add),
            Store(Store::Byte),
        ],
        &[12],
    );
}

#[test]
fn later_stores_win_and_fields_leave_the_rest_of_their_byte() {
    check(&[Immediate(b"abc"), Advance(-2), Immediate(b"X")], b"aXc");
    check(
        &[Immediate(&[0xFF]), Advance(-1), PushConstant(2), StoreField { position: 2, size: 3 }],
        &[0b1110_1011],
    );
}

#[test]
fn malformed_modules_are_refused() {
    check_refused(&[Store(Store::Long)], "empty stack");
    check_refused(&[PushConstant(1)], "leaves values");
    check_refused(&[Advance(14), Immediate(b"abc")], "outside its 16 bytes");
    check_refused(&[Advance(-1), Immediate(b"a")], "offset -1");
    check_refused(&[PushPsect { psect: 1, offset: 0 }], "psect 1");
    check_refused(&[PushConstant(0), SetLocation], "location counter");
    check_refused(&[PushLiteral(0)], "literal");
    check_refused(&[PushGlobal("UNLISTED"), Store(Store::Long)], "UNLISTED is not defined");
    let mut sparse = module("M", &[]);
    sparse.stream(StreamKind::Traceback).extend([Advance(1 << 27), Immediate(b"a")]);
    assert!(link_as(&Options::default(), &[sparse]).unwrap_err().contains("outside the debug symbol table"));
    let failed = Module { completion: Completion::Errors, ..module("M", &[]) };
    assert!(link(&[failed]).unwrap_err().contains("compiled with errors"));
}

#[test]
fn modules_that_name_one_environment_share_its_symbols() {
    let in_environment = |name: &str, environment: &str, symbol: Symbol, commands: &[Command<'_>]| {
        let mut module = module(name, commands);
        module.environments.push(Environment { flags: 0, parent: 0, name: environment.into() });
        module.symbols.push(Symbol { environment: Some(0), ..symbol });
        module
    };
    let (environment, name) = (0, "X");
    let uses = [
        PushLocal { environment, name },
        Store(Store::Word),
        PushLocalEntryMask { environment, name },
        Store(Store::Word),
    ];
    let modules = [
        in_environment("USER", "TWO", Symbol::reference("X"), &uses),
        in_environment("A", "ONE", Symbol::relocatable("X", 0, 1, Some(4)), &[]),
        in_environment("B", "TWO", Symbol::relocatable("X", 0, 2, Some(8)), &[]),
    ];
    assert_eq!(link(&modules).unwrap()[..4], [34, 0x10, 8, 0]);
}

#[test]
fn an_argument_is_checked_against_the_formals() {
    let asks = |argument, mechanism| {
        [CheckArgument { name: "F", argument, mechanism, detail: &[] }, Store(Store::Byte)]
    };
    let mut caller = module("M", &[asks(1, 2), asks(1, 3), asks(2, 3)].concat());
    let mut procedure = Symbol::relocatable("F", 0, 0, Some(0));
    let parameters = [2, 0].map(|mechanism| Formal { mechanism, detail: Vec::new() }).into();
    let extra =
        DefinitionExtra { formals: Some(Formals { minimum: 2, parameters }), ..DefinitionExtra::default() };
    procedure.definition.as_mut().unwrap().extra = Some(Box::new(extra));
    caller.symbols.push(procedure);
    assert_eq!(link(&[caller]).unwrap()[..3], [1, 0, 1]);
}

#[test]
fn a_common_definition_yields_to_a_real_one() {
    let mut first = module("A", &[PushGlobal("X"), Store(Store::Word)]);
    first.symbols.push(Symbol::relocatable("X", 0, 1, None).with(SymbolFlags::COMM));
    let mut second = module("B", &[]);
    second.symbols.push(Symbol::relocatable("X", 0, 2, None));
    assert_eq!(link(&[first.clone(), first.clone()]).unwrap()[..2], [1, 0x10]);
    assert_eq!(link(&[first, second]).unwrap()[..2], [18, 0x10]);
}

#[test]
fn modules_must_agree_on_an_ident() {
    let checking = |name, ident: &[u8]| {
        let check =
            IdentCheck { flags: 2, entity: "TYPES".into(), ident: ident.into(), object: String::new() };
        Module { ident_checks: vec![check], ..module(name, &[]) }
    };
    assert!(link(&[checking("A", b"V1"), checking("B", b"V1")]).is_ok());
    let messages = link(&[checking("A", b"V1"), checking("B", b"V2")]).unwrap_err();
    assert!(
        messages.contains("the ident of TYPES is V1 in module A (test.obj), but V2 in module B"),
        "{messages}"
    );
}

#[test]
fn debug_records_can_patch_themselves_and_a_weak_transfer_yields() {
    let mut first = module("A", &[]);
    first.transfer = Some(Transfer { psect: 0, offset: 0, weak: true });
    first.push(StreamKind::Traceback, Immediate(b"t"));
    let mut second = module("B", &[]);
    second.transfer = Some(Transfer { psect: 0, offset: 2, weak: false });
    let (start, end) = (PushConstant(1), PushConstant(2));
    second.stream(StreamKind::Debug).extend([start, DefineMark, Immediate(b"?d"), end, DefineMark]);
    second.stream(StreamKind::Debug).extend([
        start,
        GoToMark,
        end,
        PushMark,
        Store(Store::Byte),
        end,
        GoToMark,
    ]);
    second.push(StreamKind::Traceback, Immediate(b"u"));
    let modules = [first, second];
    for (debug, expected) in [(DebugInfo::Traceback, &b"tu\0"[..]), (DebugInfo::Full, b"t\x03du\0")] {
        let image =
            Image::read(&link_as(&Options { debug, ..Options::default() }, &modules).unwrap()).unwrap();
        assert!(image.debug_symbols.starts_with(expected));
        assert_eq!(image.transfers[1], 0x212);
    }
}

#[test]
fn damaged_objects_give_an_image_or_an_error() {
    let commands = [
        PushGlobal("X"),
        Store(Store::General),
        Immediate(&[0xCF]),
        PushGlobal("W"),
        Store(Store::WordDisplacement),
    ];
    let mut whole = module("M", &commands);
    whole.symbols = vec![
        Symbol::relocatable("X", 0, 0, Some(0)).with(SymbolFlags::UNI),
        Symbol::reference("W").with(SymbolFlags::WEAK),
    ];
    let file = whole.to_bytes().unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..3000 {
        let mut damaged = file.clone();
        damaged[rng.usize(..file.len())] = rng.u8(..) >> rng.u32(..8);
        let kind = [Kind::Executable, Kind::Shareable, Kind::Elf][rng.usize(..3)];
        let mut context = Context::default();
        let output = link32::link(
            &mut context,
            &[Input::object("x", damaged)],
            &Options { kind, ..Options::default() },
        );
        assert_eq!(output.image.is_none(), context.diagnostics.has_errors());
    }
}
