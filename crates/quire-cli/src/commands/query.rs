//! The `sql` command.

use std::path::Path;

use quiredb::{Error, ErrorKind, Result, Value};

use crate::args::{Opening, Sql};
use crate::creation::refuse_sql_as_name;
use crate::output::{Outcome, Printer};
use crate::script::Runner;
use crate::{input, shell};

pub fn sql(opening: &Opening, arguments: &Sql, printer: Printer) -> Outcome {
    let file = arguments.file.as_deref();
    let params = parse_params(arguments.params.as_deref().unwrap_or("[]"))?;
    let script = input::open(file)?;
    if arguments.sql.is_none() && file.is_none() {
        refuse_sql_as_name(&arguments.db);
    }

    let connection = opening.open_or_create(&arguments.db)?;
    let mut runner = Runner::new(&connection, printer);
    runner.params = params;
    if let Some(sql) = &arguments.sql
        && sql != "-"
    {
        runner.run_text(sql, 1)?;
    } else {
        let name = file.unwrap_or(Path::new("standard input"));
        runner.run_stream(script, &name.to_string_lossy(), shell::run_command)?;
    }
    runner.finish()?;

    // The process is about to end, which frees all this sooner than closing would.
    std::mem::forget(connection);
    Ok(())
}

fn parse_params(json: &str) -> Result<Value> {
    let refuse = |cause: &str| {
        let message = format!("--params takes a JSON array or object: {cause}");
        Error::new(ErrorKind::Static, message)
    };
    match json.parse::<Value>() {
        Ok(params @ (Value::Array(_) | Value::Object(_))) => Ok(params),
        Ok(scalar) => Err(refuse(&format!("write [{scalar}]"))),
        Err(error) if error.kind() == ErrorKind::Limit => Err(error),
        Err(error) => Err(refuse(error.message())),
    }
}
