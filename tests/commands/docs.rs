//! Runs the commands that the README and docs/ show, and checks their links.
//!
//! In a `console` block, a line that starts with `$ ` is a command, and the lines after it are all that
//! it prints; a line `...` stands for any lines. Each page runs in one shell, beside a copy of examples/.

use std::path::{Path, PathBuf};

use test_support::{Sandbox, gnu_tool, outside_tool, project_root, sorted_entries};

const SEPARATOR: &str = "@@ next command @@";

#[test]
fn shown_commands_print_what_is_shown() {
    let faults: Vec<_> = pages().iter().flat_map(|page| check_commands(page)).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}

#[test]
fn links_lead_somewhere_and_the_readme_lists_every_page() {
    let readme = text(&project_root().join("README.md"));
    for page in pages() {
        let name = page.strip_prefix(project_root()).unwrap().display().to_string();
        assert!(
            name == "README.md" || readme.contains(&format!("]({name})")),
            "the README does not list {name}"
        );
        for link in text(&page).split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            let is_page = link.ends_with(".md") || link.starts_with("../");
            assert!(!is_page || page.with_file_name(link).exists(), "{name} links to {link}");
        }
    }
}

fn pages() -> Vec<PathBuf> {
    [vec![project_root().join("README.md")], sorted_entries(&project_root().join("docs"))].concat()
}

fn text(page: &Path) -> String {
    std::fs::read_to_string(page).unwrap()
}

struct Shown<'a> {
    command: &'a str,
    output: Vec<&'a str>,
}

fn shown_commands(text: &str) -> Vec<Shown<'_>> {
    let mut commands = Vec::new();
    for block in text.split("```console\n").skip(1).filter_map(|rest| rest.split("```").next()) {
        for line in block.lines() {
            match line.strip_prefix("$ ") {
                Some(command) => commands.push(Shown { command, output: Vec::new() }),
                None => commands.last_mut().expect("a block starts with a command").output.push(line),
            }
        }
    }
    commands
}

fn check_commands(page: &Path) -> Vec<String> {
    let text = text(page);
    let mut script = String::from("exec 2>&1\n");
    let mut commands = shown_commands(&text);
    // What follows a command that cannot run may depend on it.
    let runnable = commands.iter().take_while(|shown| find_outside_tools(shown.command, &mut script)).count();
    commands.truncate(runnable);
    for shown in &commands {
        // The tests cannot run cargo, and `cargo run` runs run32.
        let command = shown.command.replace("cargo run -q --", "run32");
        script += &format!("{command}\nstatus=$?; echo '{SEPARATOR}'; (exit $status)\n");
    }
    let sandbox = Sandbox::new();
    sandbox.copy(&project_root().join("examples"), "examples");
    let printed = sandbox.shell(&script).stdout;

    let separator = format!("{SEPARATOR}\n");
    let pairs = commands.iter().zip(printed.split(&separator).chain(std::iter::repeat("")));
    let wrong = pairs.filter(|(shown, output)| !matches(&shown.output, &output.lines().collect::<Vec<_>>()));
    wrong
        .map(|(shown, output)| format!("{}: `{}` printed\n{output}", page.display(), shown.command))
        .collect()
}

/// Puts the outside tools that `command` names on the script's path; false if one is missing.
fn find_outside_tools(command: &str, script: &mut String) -> bool {
    command.split_whitespace().all(|word| {
        let found = match word.strip_prefix("vax-netbsdelf-") {
            Some(name) => gnu_tool(name),
            None if ["vax780", "make", "readelf"].contains(&word) => outside_tool(word),
            None => return true,
        };
        let folder = found.as_deref().and_then(Path::parent);
        folder.map(|folder| *script += &format!("PATH=\"$PATH\":'{}'\n", folder.display())).is_some()
    })
}

fn matches(expected: &[&str], printed: &[&str]) -> bool {
    match (expected, printed) {
        ([], rest) => rest.iter().all(|line| line.trim().is_empty()),
        (["...", rest @ ..], _) => (0..=printed.len()).any(|skipped| matches(rest, &printed[skipped..])),
        ([line, rest @ ..], [first, others @ ..]) => {
            line.trim_end() == first.trim_end() && matches(rest, others)
        }
        (rest, []) => rest.iter().all(|line| line.is_empty()),
    }
}
