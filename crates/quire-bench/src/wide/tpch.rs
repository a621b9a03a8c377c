//! TPC-H's 22 queries, as they are written, beside DuckDB.
//!
//! The rows, the columns and the queries' texts all come from DuckDB's `tpch` extension while this
//! runs. Quire holds the rows in record tables, with their primary keys and no index.

use std::path::Path;
use std::process::Command;

use super::answer::Cell;
use super::duckdb::DuckDb;
use super::engine::quoted_path;
use super::engines::Engines;
use super::quire::Quire;
use super::report::{self, Report};
use crate::Result;
use crate::measure::{cores, duration};

const SCALE_FACTOR: f64 = 0.1;

struct Table {
    name: &'static str,
    key: &'static [&'static str],
}

const TABLES: [Table; 8] = [
    Table {
        name: "region",
        key: &["r_regionkey"],
    },
    Table {
        name: "nation",
        key: &["n_nationkey"],
    },
    Table {
        name: "supplier",
        key: &["s_suppkey"],
    },
    Table {
        name: "customer",
        key: &["c_custkey"],
    },
    Table {
        name: "part",
        key: &["p_partkey"],
    },
    Table {
        name: "partsupp",
        key: &["ps_partkey", "ps_suppkey"],
    },
    Table {
        name: "orders",
        key: &["o_orderkey"],
    },
    Table {
        name: "lineitem",
        key: &["l_orderkey", "l_linenumber"],
    },
];

const PRINT_EXTENSION_PATH: &str = "
import pathlib, duckdb_extension_tpch as package
print(next(pathlib.Path(package.__file__).parent.rglob('*.duckdb_extension')))";

pub fn run(folder: &Path, python: &Path, runs: usize) -> Result {
    let mut duckdb = DuckDb::start(folder, python)?;
    generate(&mut duckdb, folder, python)?;
    let quire = Quire::empty_at(folder.join("tpch.quire"))?;
    for table in &TABLES {
        copy_table(&mut duckdb, &quire, table, folder)?;
    }

    let version = duckdb.version()?;
    let cores = cores();
    println!(
        "TPC-H at scale factor {SCALE_FACTOR}, medians of {runs} runs, {cores} cores, DuckDB {version}\n"
    );
    let report = Report {
        has_duckdb: true,
        has_sqlite: false,
    };
    report.print_head();

    let queries = duckdb.run("select query from tpch_queries() order by query_nr")?;
    let mut engines = Engines {
        quire,
        duckdb: Some(duckdb),
        sqlite: None,
    };
    let mut all_figures = Vec::new();
    for (number, query) in (1..).zip(queries.rows.iter().flatten()) {
        let name = format!("q{number}");
        let sql = query.text()?;
        let figures = engines.time(&name, runs, &|engine| engine.ask(sql))?;
        report.print_row(&name, &figures, duration);
        all_figures.push(figures);
    }
    report::print_geometric_means(&all_figures);
    Ok(())
}

/// Makes the tables in a file of DuckDB's.
fn generate(duckdb: &mut DuckDb, folder: &Path, python: &Path) -> Result {
    let found = Command::new(python)
        .args(["-c", PRINT_EXTENSION_PATH])
        .output()?;
    if !found.status.success() {
        return Err("the Python of --tpch needs the package duckdb-extension-tpch".into());
    }
    let extension = quoted_path(Path::new(String::from_utf8(found.stdout)?.trim()))?;
    duckdb.run(&format!("load {extension}"))?;

    let file = quoted_path(&folder.join("tpch.duckdb"))?;
    duckdb.run(&format!("attach {file} as bench; use bench"))?;
    duckdb.run(&format!("call dbgen(sf = {SCALE_FACTOR}); checkpoint"))?;
    Ok(())
}

fn copy_table(duckdb: &mut DuckDb, quire: &Quire, table: &Table, folder: &Path) -> Result {
    let name = table.name;
    let mut fields = Vec::new();
    let columns = duckdb.run(&format!(
        "select column_name, column_type from (describe {name})"
    ))?;
    for column in &columns.rows {
        let [column, column_type] = &column[..] else {
            return Err("DuckDB did not describe a column".into());
        };
        let column = column.text()?;
        if !table.key.contains(&column) {
            let field_type = field_type(duckdb, name, column, column_type.text()?)?;
            fields.push(format!("{column} {field_type} not null"));
        }
    }

    let key: Vec<_> = table.key.iter().map(|it| format!("{it} int")).collect();
    let create = format!(
        "create table {name} ({}) record ({})",
        key.join(", "),
        fields.join(", ")
    );
    quire.connection().execute(&create, ())?;

    let csv = quoted_path(&folder.join(format!("{name}.csv")))?;
    duckdb.run(&format!("copy {name} to {csv} (header)"))?;
    quire
        .connection()
        .execute(&format!("copy {name} from {csv}"), ())?;
    Ok(())
}

/// A record's text has a fixed width, which is here that of the column's longest value.
fn field_type(duckdb: &mut DuckDb, table: &str, column: &str, column_type: &str) -> Result<String> {
    if column_type != "VARCHAR" {
        return Ok(column_type.to_lowercase());
    }
    let longest = duckdb.run(&format!("select max(strlen({column})) from {table}"))?;
    match longest.rows.iter().flatten().next() {
        Some(Cell::Int(bytes)) => Ok(format!("varchar({bytes})")),
        _ => Err(format!("DuckDB gave no width for {column}").into()),
    }
}
