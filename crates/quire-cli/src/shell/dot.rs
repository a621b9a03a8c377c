//! The shell's own commands, which start with a dot. To add one, list it in [`COMMANDS`] and give
//! it an arm in [`run_command`].

use std::cell::Cell;
use std::path::Path;

use clap::ValueEnum;
use quiredb::{Connection, Error, ErrorKind, Function, Result, Value};

use crate::args::OutputFormat;
use crate::describe::describe;
use crate::input;
use crate::output::{Outcome, OutputFile, Printer, plain, print_line};
use crate::script::{Flow, Runner};

/// A command as `.help` lists it.
pub struct Usage {
    pub name: &'static str,
    argument: &'static str,
    purpose: &'static str,
}

pub const COMMANDS: &[Usage] = &[
    Usage {
        name: ".help",
        argument: "[FUNCTION]",
        purpose: "Show this, or what a function does; `.help functions` lists them",
    },
    Usage {
        name: ".tables",
        argument: "",
        purpose: "List the tables",
    },
    Usage {
        name: ".describe",
        argument: "[TABLE]",
        purpose: "Show the fields that tables hold",
    },
    Usage {
        name: ".schema",
        argument: "[TABLE]",
        purpose: "Show the statements that make the tables and indexes",
    },
    Usage {
        name: ".indexes",
        argument: "[TABLE]",
        purpose: "List the indexes",
    },
    Usage {
        name: ".mode",
        argument: "[FORMAT]",
        purpose: "Print rows as table, jsonl, json, csv, tsv, markdown or bar",
    },
    Usage {
        name: ".maxrows",
        argument: "[N|off]",
        purpose: "Show only so many rows of a long result at a terminal",
    },
    Usage {
        name: ".pager",
        argument: "on|off",
        purpose: "Show whole results at a terminal through $PAGER, or less",
    },
    Usage {
        name: ".output",
        argument: "[FILE]",
        purpose: "Send rows to a file, by its extension; without one, show them again",
    },
    Usage {
        name: ".timer",
        argument: "on|off",
        purpose: "Show how long each statement takes",
    },
    Usage {
        name: ".read",
        argument: "FILE",
        purpose: "Run the statements in a file",
    },
    Usage {
        name: ".exit",
        argument: "",
        purpose: "Leave, as Ctrl-D does",
    },
];

/// If `.read` nests deeper than this, a script is surely reading itself.
const DEEPEST_READ: usize = 32;

/// The words that people type to get out or to get help count too, even without a dot.
pub fn is_command(entry: &str) -> bool {
    let entry = entry.trim();
    entry.starts_with('.') || matches!(entry.trim_end_matches(';'), "exit" | "quit" | "help")
}

pub fn run_command(runner: &mut Runner<'_>, line: &str) -> Outcome<Flow> {
    let line = line.trim_end_matches(';');
    let (name, argument) = match line.split_once(char::is_whitespace) {
        Some((name, rest)) => (name, Some(rest.trim().trim_matches(['\'', '"', '`']))),
        None => (line, None),
    };

    let connection = runner.connection;
    let printer = runner.printer;
    match (name.trim_start_matches('.'), argument) {
        ("exit" | "quit", _) => return Ok(Flow::Exit),
        ("help", None) => list_commands()?,
        ("help", Some(topic)) => explain_functions(&topic.to_lowercase())?,
        ("tables", _) => list_tables(connection, printer)?,
        ("describe", table) => describe(connection, table, Some(printer.format))?,
        ("indexes", table) => list_indexes(connection, table, printer)?,
        ("schema", table) => print_schema(connection, table)?,
        ("mode", None) => print_line(printer.format.name())?,
        ("mode", Some(format)) => runner.printer.format = parse_format(format)?,
        ("maxrows", None) => print_line(
            &printer
                .max_rows
                .map_or("off".into(), |most| most.to_string()),
        )?,
        ("maxrows", Some(most)) => runner.printer.max_rows = parse_max_rows(most)?,
        ("pager", None) => print_line(if printer.uses_pager { "on" } else { "off" })?,
        ("pager", Some("on")) => runner.printer.uses_pager = true,
        ("pager", Some("off")) => runner.printer.uses_pager = false,
        ("output", None | Some("stdout" | "-")) => runner.output_file = None,
        ("output", Some(path)) => runner.output_file = Some(OutputFile::new(path)),
        ("timer", None) => runner.shows_time = !runner.shows_time,
        ("timer", Some("on")) => runner.shows_time = true,
        ("timer", Some("off")) => runner.shows_time = false,
        ("read", Some(path)) => read(runner, Path::new(path))?,
        _ => return Err(unknown_command(name, line).into()),
    }
    Ok(Flow::Continue)
}

fn misuse(message: String, help: &str) -> Error {
    Error::new(ErrorKind::Static, message).with_help(help)
}

fn unknown_command(name: &str, line: &str) -> Error {
    let help = match COMMANDS.iter().find(|usage| usage.name == name) {
        Some(usage) => format!("write {name} {}", usage.argument),
        None => ".help lists the commands".to_owned(),
    };
    misuse(format!("there is no command `{line}`"), &help)
}

fn parse_format(name: &str) -> Result<OutputFormat> {
    let ignore_case = true;
    OutputFormat::from_str(name, ignore_case).map_err(|_| {
        misuse(
            format!("there is no format `{name}`"),
            "the formats are table, jsonl, json, csv, tsv, markdown and bar",
        )
    })
}

/// Other shells take 0 or -1 for no limit.
fn parse_max_rows(text: &str) -> Result<Option<usize>> {
    if matches!(text, "off" | "0" | "-1") {
        return Ok(None);
    }
    match text.parse() {
        Ok(most) => Ok(Some(most)),
        Err(_) => Err(misuse(
            format!("`{text}` is no number of rows"),
            "write .maxrows 100, or .maxrows off",
        )),
    }
}

fn list_tables(connection: &Connection, printer: Printer) -> Result<()> {
    let tables = connection.query_all::<Value>("show tables", ())?;
    let sql = "select name, kind, key, rows from $1 as t";
    printer.print(connection.query(sql, [tables])?)
}

fn list_indexes(connection: &Connection, only: Option<&str>, printer: Printer) -> Result<()> {
    let mut indexes = connection.query_all::<Value>("show indexes", ())?;
    if let Some(table) = only {
        indexes.retain(|index| index["table"].as_str() == Some(table));
    }

    let sql = "select i.name, i.table, i.on, i.unique, i.where, i.entries from $1 as i";
    printer.print(connection.query(sql, [indexes])?)
}

fn print_schema(connection: &Connection, only: Option<&str>) -> Result<()> {
    let indexes = connection.query_all::<Value>("show indexes", ())?;
    let mut tables = connection.query_all::<Value>("show tables", ())?;
    if let Some(name) = only {
        tables.retain(|table| table["name"].as_str() == Some(name));
        if tables.is_empty() {
            // This fails as there is no such table, which is more help than an empty list.
            connection.table(name)?;
        }
    }

    for table in &tables {
        print_line(&format!("{};", plain(&table["sql"])))?;
        for index in &indexes {
            if index["table"] == table["name"] {
                print_line(&format!("{};", plain(&index["sql"])))?;
            }
        }
    }
    Ok(())
}

fn read(runner: &mut Runner<'_>, path: &Path) -> Outcome {
    thread_local!(static DEPTH: Cell<usize> = const { Cell::new(0) });
    if DEPTH.get() == DEEPEST_READ {
        let message = format!("{} reads itself", path.display());
        return Err(Error::new(ErrorKind::Limit, message).into());
    }

    let file = input::open_file(path)?;
    DEPTH.set(DEPTH.get() + 1);
    let outcome = runner.run_stream(file, &path.to_string_lossy(), run_command);
    DEPTH.set(DEPTH.get() - 1);
    outcome
}

fn list_commands() -> Result<()> {
    for usage in COMMANDS {
        let synopsis = format!("{} {}", usage.name, usage.argument);
        print_line(&format!("{synopsis:<20}{}", usage.purpose))?;
    }
    print_line(
        "\nAnything else is SQL, and ends with `;`. Tab completes names. \
         Ctrl-C stops a statement.\n\
         Try: select * from 'people.csv' limit 5;",
    )
}

/// `topic` is the name of a function, or "functions" for all of them.
fn explain_functions(topic: &str) -> Result<()> {
    let is_asked_for = |function: &&Function| {
        topic == "functions" || function.name() == topic || function.aliases().contains(&topic)
    };
    let functions: Vec<_> = Function::all()
        .map(|(_, function)| function)
        .filter(is_asked_for)
        .collect();
    if functions.is_empty() {
        return Err(misuse(
            format!("there is no function `{topic}`"),
            "`.help functions` lists them",
        ));
    }

    for function in functions {
        print_line(function.signature().as_ref())?;
        print_line(&format!("    {}", function.help()))?;
    }
    Ok(())
}
