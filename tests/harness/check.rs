//! Builds and runs one test program in every way that must agree.

use std::collections::BTreeSet;

use serde_json::Value;
use test_support::{Sandbox, simh, vmscheck};
use vms_formats::image::Image;

use crate::program::{Message, Program, file_name};

const LEVELS: [&str; 3] = ["-O0", "-O2", "-Os"];
const INSTRUCTION_LIMIT: u64 = 500_000_000;

pub(crate) fn check(program: &Program) {
    let mut build = Build {
        program,
        sandbox: Sandbox::new(),
        messages: BTreeSet::new(),
        log: String::new(),
        made: Vec::new(),
    };
    for shared in ["check.r32", "check.mar", "runtime.req"] {
        build.sandbox.copy(&test_support::project_root().join("tests/programs").join(shared), shared);
    }
    for file in &program.files {
        build.sandbox.copy(file, file_name(file));
    }
    for library in program.names_of_type(&["r32"]) {
        build.translate("libr compile", &library, &format!("{}l32", library.trim_end_matches("r32")));
    }
    let mut shared_inputs = build.objects("asm32", &program.assembler_modules(), "");
    shared_inputs.extend(program.names_of_type(&["opt"]));

    let modules = program.bliss_modules();
    for level in &LEVELS[..if modules.is_empty() { 1 } else { LEVELS.len() }] {
        // Each program also proves that -g changes no code: only the direct objects are made with it.
        let direct = build.objects(&format!("bliss -g {level} {}", program.flags), &modules, level);
        build.check_messages();
        if program.expects_errors() {
            return;
        }
        if program.is_compile_only {
            continue;
        }
        let inputs = [direct, shared_inputs.clone()].concat();
        let image = build.link(&inputs, "-g", &format!("direct{level}.exe"));
        build.run_on_run32(&image);
        if !program.is_run32_only && program.input.is_empty() && program.arguments.is_empty() {
            build.run_on_simh(&inputs, level);
        }
        if !modules.is_empty() {
            build.check_assembly_route(&image, level, &shared_inputs);
        }
    }
    vmscheck(&build.sandbox, &build.made);
}

struct Build<'a> {
    program: &'a Program,
    sandbox: Sandbox,
    messages: BTreeSet<Message>,
    /// The messages as people read them.
    log: String,
    /// The objects and images so far.
    made: Vec<String>,
}

impl Build<'_> {
    fn objects(&mut self, command: &str, sources: &[String], tag: &str) -> Vec<String> {
        let objects: Vec<_> =
            sources.iter().map(|source| format!("{}{tag}.obj", source.replace('.', "-"))).collect();
        for (source, object) in sources.iter().zip(&objects) {
            self.translate(command, source, object);
        }
        self.made.extend(objects.clone());
        objects
    }

    fn translate(&mut self, command: &str, source: &str, output: &str) {
        let outcome = self.sandbox.run(&format!("{command} {source} -o {output} --message-format json"));
        let mut has_failed = false;
        for line in outcome.stderr.lines() {
            let message: Value =
                serde_json::from_str(line).unwrap_or_else(|_| panic!("not a message\n{outcome}"));
            has_failed |= message["severity"] == "error";
            self.log += message["rendered"].as_str().unwrap_or_default();
            self.note_message(&message);
        }
        outcome.exits_with(has_failed.into());
        assert_eq!(self.sandbox.exists(output), !has_failed, "an output is written unless there is an error");
    }

    /// A message may be expected at its own line, or at any line of the chain that led there.
    fn note_message(&mut self, message: &Value) {
        let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
        let at = |place: &Value| Message {
            file: text(&place["file"]),
            line: place["line"].as_u64().unwrap_or(0),
            severity: text(&message["severity"]),
            id: text(&message["id"]),
        };
        let mut places =
            std::iter::once(message).chain(message["chain"].as_array().into_iter().flatten()).map(at);
        if message["severity"] != "note" {
            self.messages
                .insert(places.find(|place| self.program.messages.contains(place)).unwrap_or(at(message)));
        }
    }

    fn check_messages(&self) {
        let missing: Vec<_> = self.program.messages.difference(&self.messages).collect();
        let unexpected: Vec<_> = self.messages.difference(&self.program.messages).collect();
        assert!(
            missing.is_empty() && unexpected.is_empty(),
            "{}missing: {missing:?}\nunexpected: {unexpected:?}",
            self.log
        );
    }

    fn link(&mut self, inputs: &[String], flags: &str, image: &str) -> String {
        let line = format!("link32 {flags} {} {} -o {image}", self.program.link_flags, inputs.join(" "));
        self.sandbox.run(&line).succeeds();
        if image.ends_with(".exe") {
            self.made.push(image.to_owned());
        }
        image.to_owned()
    }

    fn run_on_run32(&self, image: &str) {
        let program = self.program;
        let line =
            format!("run32 --status --max-instructions {INSTRUCTION_LIMIT} {image} -- {}", program.arguments);
        let outcome = self.sandbox.run_with_input(&line, &program.input);
        assert_eq!(
            outcome.reported("status: ") as i32,
            self.expected_status(),
            "the final status\n{outcome}"
        );
        outcome.prints(&program.output);
        for text in &program.stderr {
            outcome.stderr_has(text);
        }
    }

    fn run_on_simh(&mut self, inputs: &[String], level: &str) {
        let image = self.link(inputs, "--bare", &format!("bare{level}.bin"));
        let Some(run) = simh(&self.sandbox, &image) else { return };
        assert_eq!(
            run.r0,
            self.expected_status(),
            "R0 on SIMH at {level}, after this output:\n{}",
            run.console
        );
        // The console is standard error too.
        if self.program.stderr.is_empty() {
            assert_eq!(run.console, self.program.output, "the output on SIMH at {level}");
        }
        for text in &self.program.stderr {
            assert!(run.console.contains(text), "expected {text:?} on SIMH at {level}:\n{}", run.console);
        }
    }

    /// `bliss -S` and then asm32 must link to the same memory as the direct objects.
    fn check_assembly_route(&mut self, direct_image: &str, level: &str, shared_inputs: &[String]) {
        let mut inputs = Vec::new();
        for (index, module) in self.program.bliss_modules().iter().enumerate() {
            let name = format!("text{index}{level}");
            self.sandbox
                .run(&format!("bliss -S {level} {} {module} -o {name}.mar", self.program.flags))
                .succeeds();
            self.sandbox.run(&format!("asm32 {name}.mar -o {name}.obj")).is_quiet();
            inputs.push(format!("{name}.obj"));
        }
        self.made.extend(inputs.clone());
        inputs.extend_from_slice(shared_inputs);
        let image = self.link(&inputs, "", &format!("text{level}.exe"));

        let memory = |name: &str| {
            let image = Image::read(&self.sandbox.read(name)).expect("a valid image");
            (image.sections, image.transfers)
        };
        assert!(
            memory(&image) == memory(direct_image),
            "at {level}, `bliss -S` and asm32 give another image than `bliss -g`"
        );
    }

    fn expected_status(&self) -> i32 {
        self.program.status.unwrap_or(1)
    }
}
