//! What each command does.

mod care;
mod inspect;
mod object_spec;
mod query;
mod transfer;

use std::path::Path;

use clap::CommandFactory;
pub use inspect::describe;
use quiredb::{Connection, Options, Result};

use crate::args::{Arguments, Command, Durability, Only, Opening};
use crate::creation::refuse_sql_as_name;
use crate::output::{self, Outcome, Printer};
use crate::{shell, signals};

impl Opening {
    /// Opens a database that must exist.
    fn open(&self, db: &Path) -> Result<Connection> {
        self.connect(db, false)
    }

    fn open_or_create(&self, db: &Path) -> Result<Connection> {
        self.connect(db, true)
    }

    fn connect(&self, db: &Path, create: bool) -> Result<Connection> {
        let durability = match self.durability {
            Durability::Full => quiredb::Durability::Full,
            Durability::NoMetaSync => quiredb::Durability::NoMetaSync,
            Durability::Off => quiredb::Durability::Off,
        };
        let options = Options::new()
            .create(create)
            .read_only(self.read_only)
            .immutable(self.immutable)
            .use_indexes(!self.no_index);
        let mut connection = options
            .durability(durability)
            .lock_timeout(self.lock_timeout)
            .threads(self.threads.unwrap_or(0))
            .open(db)?
            .connect();
        let is_watched = output::is_watched();
        connection.on_note(output::note);
        connection.on_progress(move |progress| {
            if is_watched {
                output::show_progress(progress);
            }
            !signals::is_interrupted()
        });
        Ok(connection)
    }
}

pub fn run(
    Arguments {
        command,
        db,
        format,
        opening,
    }: Arguments,
) -> Outcome {
    let Some(command) = command else {
        let db = db.unwrap_or(":memory:".into());
        refuse_sql_as_name(&db);
        return shell::run(&opening.open_or_create(&db)?, &db, Printer::new(format));
    };
    if let Some(db) = db {
        let message = format!(
            "the command comes first, as in `quire sql {} …`",
            db.display()
        );
        Arguments::command()
            .error(clap::error::ErrorKind::UnknownArgument, message)
            .exit();
    }
    let printer = |own: Option<_>| Printer::new(own.or(format));
    let outcome = match command {
        Command::Sql(sql) => query::sql(&opening, &sql, printer(sql.printing.format)),
        Command::Import(import) => transfer::import(&opening.open_or_create(&import.db)?, &import),
        Command::Export(export) => transfer::export(
            &opening.open(&export.db)?,
            &export,
            export.printing.format.or(format),
        ),
        Command::Find(find) => query::find(
            &opening.open(&find.db)?,
            &find,
            printer(find.printing.format),
        ),
        Command::Explain(question) => inspect::explain(&opening.open(&question.db)?, &question),
        Command::Diagnose(question) => inspect::diagnose(&opening.open(&question.db)?, &question),
        Command::CreateIndex(index) => query::create_index(&opening.open(&index.db)?, &index),
        Command::Describe {
            db,
            table,
            format: own,
        } => describe(&opening.open(&db)?, table.as_deref(), own.or(format)),
        Command::CreateObject { db, spec } => {
            object_spec::ObjectSpec::read(&spec)?.create(&opening.open_or_create(&db)?)
        }
        Command::PutFile { db, name, file } => transfer::put_file(
            transfer::input(file.as_deref())?,
            &opening.open_or_create(&db)?,
            &name,
        ),
        Command::GetFile { db, name, file } => {
            transfer::get_file(&opening.open(&db)?, &db, &name, file.as_deref())
        }
        Command::ListFiles { db, printing } => {
            transfer::list_files(&opening.open(&db)?, printer(printing.format))
        }
        Command::DeleteFile { db, name } => Ok(opening.open(&db)?.delete_file(&name)?),
        Command::Dump(Only { db }) => Ok(opening.open(&db)?.dump(std::io::stdout().lock())?),
        Command::Replay { db, file, until } => care::replay(
            transfer::input(file.as_deref())?,
            &opening.open_or_create(&db)?,
            until,
        ),
        Command::Log(log) => care::log(&opening.open(&log.db)?, &log),
        Command::Verify(Only { db }) => care::verify(&opening.open(&db)?),
        Command::Reindex(Only { db }) => Ok(opening.open(&db)?.reindex()?),
        Command::Backup { db, dest } => Ok(opening.open(&db)?.backup(dest)?),
        Command::Compact(Only { db }) => care::compact(opening.open(&db)?),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "quire", &mut script);
            Ok(output::print_line(&String::from_utf8_lossy(&script))?)
        }
    };
    output::restart_progress();
    outcome
}
