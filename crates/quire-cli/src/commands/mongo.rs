//! The commands that take MongoDB's JSON: `find`, `update`, `delete` and `aggregate`.

use quiredb::{Connection, Value, object};

use crate::args::{Aggregate, Find, Selection, Update};
use crate::output::{self, Outcome, Printer};

pub fn find(connection: &Connection, arguments: &Find, printer: Printer) -> Outcome {
    let table = connection.table(&arguments.table)?;
    let mut find = table.find(&arguments.filter).skip(arguments.skip);
    if let Some(sort) = &arguments.sort {
        find = find.sort(sort);
    }
    if let Some(limit) = arguments.limit {
        find = find.limit(limit);
    }
    if let Some(projection) = &arguments.project {
        find = find.project(projection);
    }

    if arguments.count {
        output::print_line(&find.count()?.to_string())?;
    } else {
        printer.print(find.rows()?)?;
    }
    Ok(())
}

pub fn update(connection: &Connection, arguments: &Update, printer: Printer) -> Outcome {
    let selection = &arguments.selection;
    let table = connection.table(&selection.table)?;
    let mut update = table.update(&selection.filter, &arguments.update);
    if selection.one {
        update = update.one();
    }
    if arguments.upsert {
        update = update.upsert();
    }
    if let Some(filters) = &arguments.array_filters {
        update = update.array_filters(filters);
    }
    if arguments.explain {
        printer.print(update.explain()?)?;
        return Ok(());
    }

    let updated = update.run()?;
    let counts = object! {"matched": updated.matched, "modified": updated.modified, "upserted": updated.upserted};
    Ok(output::print_line(&Value::from(counts).to_string())?)
}

pub fn delete(connection: &Connection, selection: &Selection) -> Outcome {
    let table = connection.table(&selection.table)?;
    let deleted = if selection.one {
        table.delete_one(&selection.filter)?.into()
    } else {
        table.delete_many(&selection.filter)?
    };
    Ok(output::print_line(
        &Value::from(object! {"deleted": deleted}).to_string(),
    )?)
}

pub fn aggregate(connection: &Connection, arguments: &Aggregate, printer: Printer) -> Outcome {
    let aggregate = connection
        .table(&arguments.table)?
        .aggregate(&arguments.pipeline);
    let rows = if arguments.explain {
        aggregate.explain()?
    } else {
        aggregate.rows()?
    };
    printer.print(rows)?;
    Ok(())
}
