//! What each command does. [`run`] opens the database and hands it to the command's function.
//!
//! A command that may create its database reads its other inputs first, so that a mistake in them
//! is reported before any file is made.

mod create_index;
mod data_file;
mod inspect;
mod maintenance;
mod mongo;
mod object_spec;
mod opening;
mod query;
mod stored_files;
mod transfer;

use std::io;

use clap::CommandFactory;
use clap::error::ErrorKind;
use data_file::DataFile;
use object_spec::ObjectSpec;

use crate::args::{Arguments, Command, DatabaseOnly, Opening, OutputFormat};
use crate::creation::refuse_sql_as_name;
use crate::describe::describe;
use crate::output::{self, Outcome, Printer};
use crate::passwords::without_passwords;
use crate::{input, shell};

pub fn run(arguments: Arguments) -> Outcome {
    let Arguments {
        command,
        db,
        format,
        opening,
    } = arguments;

    let Some(command) = command else {
        let db = db.unwrap_or(":memory:".into());
        refuse_sql_as_name(&db);
        let (connection, place) = match DataFile::at(&db) {
            Some(file) => (file.open(&opening)?, file.describe_place()),
            None => {
                let connection = opening.open_or_create(&db)?;
                let place = connection
                    .url()
                    .unwrap_or_else(|| shell::describe_place(&db));
                (connection, place)
            }
        };
        return shell::run(&connection, &place, Printer::new(format));
    };

    // The user wrote `quire DB sql …` for `quire sql DB …`.
    if let Some(db) = db {
        let db = without_passwords(db.display().to_string());
        let message = format!("the command comes first, as in `quire sql {db} …`");
        Arguments::command()
            .error(ErrorKind::UnknownArgument, message)
            .exit();
    }

    let outcome = dispatch(command, &opening, format);
    output::restart_progress();
    outcome
}

/// `outer_format` is a `--format` written before the command. The command's own overrides it.
fn dispatch(command: Command, opening: &Opening, outer_format: Option<OutputFormat>) -> Outcome {
    let printer = |format: Option<OutputFormat>| Printer::new(format.or(outer_format));

    match command {
        Command::Sql(sql) => query::sql(opening, &sql, printer(sql.printing.format))?,
        Command::Find(find) => {
            let connection = opening.open(&find.db)?;
            mongo::find(&connection, &find, printer(find.printing.format))?;
        }
        Command::Update(update) => {
            mongo::update(&opening.open(&update.selection.db)?, &update, printer(None))?
        }
        Command::Delete(selection) => mongo::delete(&opening.open(&selection.db)?, &selection)?,
        Command::Aggregate(aggregate) => {
            let connection = opening.open(&aggregate.db)?;
            mongo::aggregate(&connection, &aggregate, printer(aggregate.printing.format))?;
        }

        Command::Import(import) => transfer::import(&opening.open_or_create(&import.db)?, &import)?,
        Command::Export(export) => {
            let format = export.printing.format.or(outer_format);
            transfer::export(&opening.open(&export.db)?, &export, format)?;
        }

        Command::Explain(report) => inspect::explain(&opening.open(&report.db)?, &report)?,
        Command::Diagnose(report) => inspect::diagnose(&opening.open(&report.db)?, &report)?,
        Command::Describe { db, table, format } => {
            let connection = match DataFile::at(&db) {
                Some(file) => file.open(opening)?,
                None => opening.open(&db)?,
            };
            describe(&connection, table.as_deref(), format.or(outer_format))?;
        }

        Command::CreateIndex(index) => create_index::run(&opening.open(&index.db)?, &index)?,
        Command::CreateObject { db, spec } => {
            let spec = ObjectSpec::read(&spec)?;
            spec.create(&opening.open_or_create(&db)?)?;
        }

        Command::PutFile { db, name, file } => {
            let content = input::open(file.as_deref())?;
            let connection = opening.open_or_create(&db)?;
            stored_files::put(&connection, &name, file.as_deref(), content)?;
        }
        Command::GetFile { db, name, file } => {
            stored_files::get(&opening.open(&db)?, &db, &name, file.as_deref())?;
        }
        Command::ListFiles { db, printing } => {
            stored_files::list(&opening.open(&db)?, printer(printing.format))?;
        }
        Command::DeleteFile { db, name } => opening.open(&db)?.delete_file(&name)?,

        Command::Dump(DatabaseOnly { db }) => opening.open(&db)?.dump(io::stdout().lock())?,
        Command::Replay { db, file, until } => {
            let operations = input::open(file.as_deref())?;
            maintenance::replay(&opening.open_or_create(&db)?, operations, until)?;
        }
        Command::Log(log) => maintenance::log(&opening.open(&log.db)?, &log)?,
        Command::Verify(DatabaseOnly { db }) => maintenance::verify(&opening.open(&db)?)?,
        Command::Reindex(DatabaseOnly { db }) => opening.open(&db)?.reindex()?,
        Command::Backup { db, dest } => opening.open(&db)?.backup(dest)?,
        Command::Compact(DatabaseOnly { db }) => maintenance::compact(opening.open(&db)?)?,

        Command::Completions { shell } => print_completions(shell)?,
    }
    Ok(())
}

fn print_completions(shell: clap_complete::Shell) -> quiredb::Result<()> {
    // The generator panics if a write fails, so it is not given standard output itself.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "quire", &mut script);
    output::print_line(&String::from_utf8_lossy(&script))
}
