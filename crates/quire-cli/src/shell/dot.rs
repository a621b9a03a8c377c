//! The shell's own commands, which start with a dot.

use std::cell::Cell;
use std::path::Path;

use clap::ValueEnum;
use quiredb::{Error, ErrorKind, Function, Value};

use crate::args::OutputFormat;
use crate::commands;
use crate::output::{Outcome, plain, print_line};
use crate::script::{Runner, unreadable};

/// Each with its argument and what it does.
pub const COMMANDS: &[(&str, &str, &str)] = &[
    (
        ".help",
        "[FUNCTION]",
        "Show this, or what a function does; `.help functions` lists them",
    ),
    (".tables", "", "List the tables"),
    (".describe", "[TABLE]", "Show the fields that tables hold"),
    (
        ".schema",
        "[TABLE]",
        "Show the statements that make the tables and indexes",
    ),
    (".indexes", "[TABLE]", "List the indexes"),
    (
        ".mode",
        "[FORMAT]",
        "Print rows as table, jsonl, json, csv, tsv or markdown",
    ),
    (".timer", "on|off", "Show how long each statement takes"),
    (".read", "FILE", "Run the statements in a file"),
    (".exit", "", "Leave, as Ctrl-D does"),
];

/// Deeper than this, a script is surely reading itself.
const DEEPEST_READ: usize = 32;

/// Words that people type to get out or to get help count too.
pub fn is_command(entry: &str) -> bool {
    entry.trim_start().starts_with('.')
        || matches!(entry.trim().trim_end_matches(';'), "exit" | "quit" | "help")
}

fn misuse(message: String, help: &str) -> Error {
    Error::new(ErrorKind::Static, message).with_help(help)
}

/// Returns whether to go on.
pub fn run_command(runner: &mut Runner<'_>, line: &str) -> Outcome<bool> {
    let line = line.trim_end_matches(';');
    let (name, argument) = line
        .split_once(char::is_whitespace)
        .map_or((line, None), |(name, rest)| {
            (name, Some(rest.trim().trim_matches(['\'', '"', '`'])))
        });
    let (connection, printer) = (runner.connection, runner.printer);
    let show = |what: &str| connection.query_all::<Value>(&format!("show {what}"), ());
    let is_wanted = |table: &Value| argument.is_none_or(|wanted| table.as_str() == Some(wanted));
    match (name.trim_start_matches('.'), argument) {
        ("exit" | "quit", _) => return Ok(false),
        ("help", topic) => help(topic)?,
        ("tables", _) => printer.print(connection.query(
            "select name, kind, key, rows from $1 as t",
            [show("tables")?],
        )?)?,
        ("describe", table) => commands::describe(connection, table, Some(printer.format))?,
        ("indexes", _) => {
            let indexes = Vec::from_iter(
                show("indexes")?
                    .into_iter()
                    .filter(|index| is_wanted(&index["table"])),
            );
            printer.print(connection.query(
                "select i.name, i.table, i.on, i.unique, i.where, i.entries from $1 as i",
                [indexes],
            )?)?;
        }
        ("schema", table) => {
            table.map(|table| connection.table(table)).transpose()?;
            let indexes = show("indexes")?;
            for table in show("tables")?
                .iter()
                .filter(|table| is_wanted(&table["name"]))
            {
                let mut definitions = [table].into_iter().chain(
                    indexes
                        .iter()
                        .filter(|index| index["table"] == table["name"]),
                );
                definitions.try_for_each(|definition| {
                    print_line(&format!("{};", plain(&definition["sql"])))
                })?;
            }
        }
        ("mode", None) => print_line(
            printer
                .format
                .to_possible_value()
                .unwrap_or_else(|| "".into())
                .get_name(),
        )?,
        ("mode", Some(format)) => {
            let unknown = |_| {
                misuse(
                    format!("there is no format `{format}`"),
                    "the formats are table, jsonl, json, csv, tsv and markdown",
                )
            };
            runner.printer.format = OutputFormat::from_str(format, true).map_err(unknown)?;
        }
        ("timer", None | Some("on" | "off")) => {
            runner.shows_time = argument.map_or(!runner.shows_time, |state| state == "on")
        }
        ("read", Some(path)) => read(runner, Path::new(path))?,
        _ => {
            let usage = COMMANDS
                .iter()
                .find(|(known, ..)| *known == name)
                .map(|(name, argument, _)| format!("write {name} {argument}"));
            return Err(misuse(
                format!("there is no command `{line}`"),
                usage.as_deref().unwrap_or(".help lists the commands"),
            )
            .into());
        }
    }
    Ok(true)
}

fn read(runner: &mut Runner<'_>, path: &Path) -> Outcome {
    thread_local!(static DEPTH: Cell<usize> = const { Cell::new(0) });
    if DEPTH.get() == DEEPEST_READ {
        return Err(
            Error::new(ErrorKind::Limit, format!("{} reads itself", path.display())).into(),
        );
    }
    let file = std::fs::File::open(path).map_err(|cause| unreadable(path.display(), &cause))?;
    DEPTH.set(DEPTH.get() + 1);
    let outcome = runner.run_stream(file, &path.to_string_lossy(), run_command);
    DEPTH.set(DEPTH.get() - 1);
    outcome
}

fn help(topic: Option<&str>) -> quiredb::Result<()> {
    let Some(topic) = topic.map(str::to_lowercase) else {
        COMMANDS.iter().try_for_each(|(name, argument, purpose)| {
            print_line(&format!("{:<20}{purpose}", format!("{name} {argument}")))
        })?;
        return print_line(
            "\nAnything else is SQL, and ends with `;`. Tab completes names. Ctrl-C stops a statement.\nTry: select * from 'people.csv' limit 5;",
        );
    };
    let is_asked_for = |(_, function): &(_, &Function)| {
        topic == "functions"
            || function.name() == topic
            || function.aliases().contains(&topic.as_str())
    };
    let found: Vec<_> = Function::all().filter(is_asked_for).collect();
    if found.is_empty() {
        return Err(misuse(
            format!("there is no function `{topic}`"),
            "`.help functions` lists them",
        ));
    }
    found.iter().try_for_each(|(_, function)| {
        print_line(&format!(
            "{}\n    {}",
            function.signature(),
            function.help()
        ))
    })
}
