//! The command line, as clap parses it. The doc comments on commands and fields are the text of
//! `--help`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};

/// Quire, an embedded document database: SQL for nested data and MongoDB-style filters, in one
/// file.
#[derive(Parser)]
#[command(
    name = "quire",
    version,
    subcommand_negates_reqs = true,
    override_usage = "quire [OPTIONS] [DB]\n       quire <COMMAND> ..."
)]
#[command(after_help = "Examples:
  quire import shop.quire orders orders.csv --key id
  quire sql shop.quire \"select status, count(*) as n from orders group by status\"
  quire shop.quire
  quire sales.xlsx")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    /// The database to open in the shell, or a data file to look at. Standard input is run as a
    /// script if it is no terminal [default: :memory:]
    pub db: Option<PathBuf>,
    /// How rows are printed [default: table on a terminal, else jsonl]
    #[arg(long, value_enum)]
    pub format: Option<OutputFormat>,
    #[command(flatten)]
    pub opening: Opening,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Opening the database")]
pub struct Opening {
    /// Refuse every write
    #[arg(long, global = true)]
    pub read_only: bool,
    /// Read without a lock file, for read-only media; nobody may change the file meanwhile
    #[arg(long, global = true)]
    pub immutable: bool,
    /// Fail on a doubt, such as a misspelt member, instead of making a note of it
    #[arg(long, global = true)]
    pub strict: bool,
    /// Scan whole tables instead of using keys, indexes and tiles; results are the same
    #[arg(long, global = true)]
    pub no_index: bool,
    /// What a commit does to survive a power cut
    #[arg(long, global = true, value_enum, default_value_t = Durability::Full)]
    #[arg(hide_possible_values = true, value_name = "full|no-meta-sync|off")]
    pub durability: Durability,
    /// How long a write waits for another
    #[arg(long, global = true, value_name = "SECONDS", default_value = "10")]
    #[arg(value_parser = seconds)]
    pub lock_timeout: Duration,
    /// How many threads a statement may use [default: one for each core, up to 8]
    #[arg(long, global = true, value_name = "N")]
    pub threads: Option<usize>,
    /// How much memory a statement's groups, joins and sorts may fill before they go on in temporary
    /// files, such as 256MB [default: 1GiB]
    #[arg(long, global = true, value_name = "SIZE", value_parser = size)]
    pub memory_limit: Option<usize>,
}

fn size(text: &str) -> Result<usize, String> {
    quiredb::parse_size(text).map_err(|error| error.message().to_owned())
}

fn seconds(text: &str) -> Result<Duration, String> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("this is no number of seconds".into())
}

/// SQL may start with a `--` comment, so the argument allows leading hyphens. This keeps a mistyped
/// flag from being run as a comment.
fn sql_text(text: &str) -> Result<String, String> {
    if text.starts_with("--") && !text.contains(char::is_whitespace) {
        Err("there is no such option".into())
    } else {
        Ok(text.into())
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Durability {
    Full,
    NoMetaSync,
    Off,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum OutputFormat {
    Table,
    Jsonl,
    Json,
    Csv,
    Tsv,
    Markdown,
    Bar,
}

#[derive(Args)]
pub struct Printing {
    /// How rows are printed [default: table on a terminal, else jsonl]
    #[arg(long, value_enum)]
    pub format: Option<OutputFormat>,
}

#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Run SQL statements in order, up to the first that fails
    #[command(after_help = r#"Example:
  quire sql shop.quire "select name from users where id = ?" --params '[7]'"#)]
    Sql(Sql),
    /// Load JSON, CSV, Parquet, Excel and more into a table, which is made if it is absent
    #[command(after_help = "Example:
  quire import shop.quire zips 'zips-*.csv.gz' --key zip:string")]
    Import(Box<Import>),
    /// Write a table or a query's rows to a file, or to standard output
    #[command(after_help = "Example:
  quire export shop.quire orders orders.csv
  quire export shop.quire \"select * from orders where total > 100\" large.parquet")]
    Export(Export),
    /// Print the rows that match a MongoDB-style filter
    #[command(after_help = r#"Example:
  quire find shop.quire users '{"age": {"$gte": 18}}' --sort '{"age": -1}' --limit 10"#)]
    Find(Find),
    /// Change the rows that match a filter, with MongoDB's update operators
    #[command(after_help = r#"Example:
  quire update shop.quire users '{"id": 7}' '{"$inc": {"visits": 1}}' --upsert"#)]
    Update(Update),
    /// Delete the rows that match a filter
    #[command(after_help = r#"Example:
  quire delete shop.quire users '{"age": {"$lt": 18}}'"#)]
    Delete(Selection),
    /// Print the rows that a MongoDB pipeline gives
    #[command(after_help = r#"Example:
  quire aggregate shop.quire users '[{"$group": {"_id": "$city", "n": {"$sum": 1}}}]'"#)]
    Aggregate(Aggregate),
    /// Show how a filter's rows are found, and which index would help
    #[command(after_help = r#"Example:
  quire explain shop.quire users "age >= 18""#)]
    Explain(FilterReport),
    /// Show why a filter matches nothing
    #[command(after_help = r#"Example:
  quire diagnose shop.quire users '{"city": "oslo", "age": 30}'"#)]
    Diagnose(FilterReport),
    /// Index paths or expressions of a table
    #[command(after_help = "Example:
  quire create-index shop.quire orders customer.city 'ts desc'")]
    CreateIndex(CreateIndex),
    /// Show the tables, their keys, indexes and sizes, and the fields that they hold
    #[command(after_help = "Example:
  quire describe shop.quire orders")]
    Describe {
        /// The database, or a data file
        db: PathBuf,
        /// Only this table
        table: Option<String>,
        /// Print the facts as rows instead of as a report
        #[arg(long, value_enum)]
        format: Option<OutputFormat>,
    },
    /// Make a record table from a JSON description
    #[command(after_help = r#"Example:
  quire create-object shop.quire '{"object": "tickets", "fields": ["title:varchar:80", "price:numeric:12,2"]}'"#)]
    CreateObject {
        /// The database file, or a postgresql:// URL
        db: PathBuf,
        /// The description, or a file that holds it
        spec: String,
    },
    /// Store a large file in the database, by name
    #[command(after_help = "Example:
  quire put-file shop.quire invoice-7.pdf out/7.pdf")]
    PutFile {
        /// The database file, or a postgresql:// URL
        db: PathBuf,
        /// The name to store it under
        name: String,
        /// What to store [default: standard input]
        file: Option<PathBuf>,
    },
    /// Write out a stored file
    #[command(after_help = "Example:
  quire get-file shop.quire invoice-7.pdf copy.pdf")]
    GetFile {
        /// The database file, or a postgresql:// URL
        db: PathBuf,
        /// The name that it is stored under
        name: String,
        /// Where to write it [default: standard output]
        file: Option<PathBuf>,
    },
    /// List the stored files
    #[command(after_help = "Example:
  quire list-files shop.quire")]
    ListFiles {
        /// The database file, or a postgresql:// URL
        db: PathBuf,
        #[command(flatten)]
        printing: Printing,
    },
    /// Delete a stored file
    #[command(after_help = "Example:
  quire delete-file shop.quire invoice-7.pdf")]
    DeleteFile {
        /// The database file, or a postgresql:// URL
        db: PathBuf,
        /// The name that it is stored under
        name: String,
    },
    /// Print the shortest log that rebuilds the database
    #[command(after_help = "Example:
  quire dump shop.quire > shop.dump")]
    Dump(DatabaseOnly),
    /// Apply a dump to an empty database, or a log to one that follows it
    #[command(after_help = "Example:
  quire replay copy.quire shop.dump")]
    Replay {
        /// The database file, or a postgresql:// URL
        db: PathBuf,
        /// The dump or log [default: standard input]
        file: Option<PathBuf>,
        /// Stop after the last transaction that ends at or before this seq
        #[arg(long, value_name = "SEQ")]
        until: Option<u64>,
    },
    /// Print the history of changes, or switch it on or off
    #[command(after_help = "Example:
  quire log shop.quire --enable
  quire log shop.quire --follow | quire replay copy.quire")]
    Log(Log),
    /// Check every row, index entry and stored file, and the history
    #[command(after_help = "Example:
  quire verify shop.quire")]
    Verify(DatabaseOnly),
    /// Rebuild every index and all tiles from the rows
    #[command(after_help = "Example:
  quire reindex shop.quire")]
    Reindex(DatabaseOnly),
    /// Write a consistent, compact copy while others go on writing
    #[command(after_help = "Example:
  quire backup shop.quire monday.quire")]
    Backup {
        /// The database file, or a postgresql:// URL
        db: PathBuf,
        /// The copy, which must not exist yet
        dest: PathBuf,
    },
    /// Give free pages back to the file system; nobody else may have the file open
    #[command(after_help = "Example:
  quire compact shop.quire")]
    Compact(DatabaseOnly),
    /// Print a script that completes this command in a shell
    #[command(after_help = "Example:
  quire completions bash > ~/.local/share/bash-completion/completions/quire")]
    Completions {
        /// The shell to complete in
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct DatabaseOnly {
    /// The database file, or a postgresql:// URL
    pub db: PathBuf,
}

#[derive(Args)]
pub struct Sql {
    /// The database file, a postgresql:// URL, or :memory:
    pub db: PathBuf,
    /// The statements [default: standard input]
    #[arg(allow_hyphen_values = true, value_parser = sql_text)]
    pub sql: Option<String>,
    /// Read the statements from a file
    #[arg(short, long, conflicts_with = "sql")]
    pub file: Option<PathBuf>,
    /// A JSON array for ? and $1, or an object for $name
    #[arg(long, value_name = "JSON")]
    pub params: Option<String>,
    #[command(flatten)]
    pub printing: Printing,
}

#[derive(Args)]
pub struct Import {
    /// The database file, or a postgresql:// URL
    pub db: PathBuf,
    /// The table to load
    pub table: String,
    /// Files or patterns, plain or as .gz or .zst; - is standard input
    #[arg(required = true)]
    pub files: Vec<String>,
    /// The key columns of a new table, each as name, name:int or name:string
    #[arg(long, value_delimiter = ',', value_name = "A,B")]
    pub key: Vec<String>,
    /// jsonl, json, csv, tsv, bson, parquet, arrow or excel [default: by the extension, else by the
    /// content]
    #[arg(long)]
    pub format: Option<String>,
    /// Lines to skip at the start [default: titles above a header]
    #[arg(long, value_name = "N")]
    pub skip: Option<u64>,
    /// The sheet of a workbook, by its name or its number from 1 [default: the first]
    #[arg(long)]
    pub sheet: Option<String>,
    /// Such as windows-1252 [default: detected]
    #[arg(long)]
    pub encoding: Option<String>,
    /// Types of CSV columns, as zip:string,born:date or as a JSON object; or one type for all
    #[arg(long)]
    pub types: Option<String>,
    /// How dates are written, such as %d/%m/%Y
    #[arg(long, alias = "date_format", value_name = "FORMAT")]
    pub date_format: Option<String>,
    /// A CSV cell that means null, or '' for none; may be repeated [default: NA, N/A, NULL, ...]
    #[arg(long, value_name = "WORD", allow_negative_numbers = true)]
    pub null: Option<Vec<String>>,
    /// The character that starts a CSV comment line, or '' for none [default: # above the header]
    #[arg(long, value_name = "CHAR")]
    pub comment: Option<String>,
    /// The character before a quote inside a quoted CSV cell, or '' for none [default: detected]
    #[arg(long, value_name = "CHAR")]
    pub escape: Option<String>,
    /// The member of a JSON object that holds the rows, such as features
    #[arg(long, value_name = "MEMBER")]
    pub path: Option<String>,
    /// Read JSON as mongoexport's Extended JSON [default: if the key is a wrapped _id]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub extended: Option<bool>,
    /// What a bad row does: stop the import, or be reported and left out
    #[arg(long, alias = "on_error", value_parser = ["fail", "skip"])]
    pub on_error: Option<String>,
    #[command(flatten)]
    pub csv: CsvOptions,
}

#[derive(Args)]
#[command(next_help_heading = "CSV and TSV")]
pub struct CsvOptions {
    /// Whether the first row names the columns [default: true]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    pub header: Option<bool>,
    /// The same as --header false
    #[arg(long, conflicts_with = "header")]
    pub no_header: bool,
    /// The character between cells, or tab
    #[arg(long, value_name = "CHAR")]
    pub delimiter: Option<String>,
    /// The character around cells, or '' for none
    #[arg(long, value_name = "CHAR")]
    pub quote: Option<String>,
    /// The names of the columns
    #[arg(long, value_name = "A,B")]
    pub columns: Option<String>,
    /// The decimal mark: . or ,
    #[arg(long, value_name = "CHAR")]
    pub decimal: Option<String>,
    /// Whether a ' guards text that a spreadsheet would run [default: true]
    #[arg(long, alias = "escape_formulas", value_name = "BOOL")]
    #[arg(num_args = 0..=1, default_missing_value = "true")]
    pub escape_formulas: Option<bool>,
    /// The same as --escape-formulas false
    #[arg(long, conflicts_with = "escape_formulas")]
    pub no_escape_formulas: bool,
}

#[derive(Args)]
pub struct Export {
    /// The database file, or a postgresql:// URL
    pub db: PathBuf,
    /// The table to write, or a query
    pub table: String,
    /// Its extension gives the format: .parquet, .arrow or .xlsx; or .jsonl, .json, .csv, .tsv or
    /// .md, and then perhaps .gz or .zst
    pub file: Option<String>,
    /// The name of a workbook's sheet
    #[arg(long)]
    pub sheet: Option<String>,
    #[command(flatten)]
    pub printing: Printing,
    #[command(flatten)]
    pub csv: CsvOptions,
}

#[derive(Args)]
pub struct Find {
    /// The database file, or a postgresql:// URL
    pub db: PathBuf,
    /// The table to search
    pub table: String,
    /// A JSON filter
    #[arg(default_value = "{}")]
    pub filter: String,
    /// Paths with 1 for ascending or -1 for descending
    #[arg(long, value_name = "JSON")]
    pub sort: Option<String>,
    /// Leave out the first rows
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    pub skip: u64,
    /// Stop after this many rows
    #[arg(long, value_name = "N")]
    pub limit: Option<u64>,
    /// Paths with 1 to keep only those, or with 0 to drop them
    #[arg(long, value_name = "JSON")]
    pub project: Option<String>,
    /// Print only the number of rows
    #[arg(long)]
    pub count: bool,
    #[command(flatten)]
    pub printing: Printing,
}

#[derive(Args)]
pub struct Selection {
    /// The database file, or a postgresql:// URL
    pub db: PathBuf,
    /// The table to change
    pub table: String,
    /// A JSON filter
    pub filter: String,
    /// Take only the matching row with the lowest key
    #[arg(long)]
    pub one: bool,
}

#[derive(Args)]
pub struct Update {
    #[command(flatten)]
    pub selection: Selection,
    /// An object of operators, an array of stages, or with --one, a whole new row
    pub update: String,
    /// If no row matches, make one from the filter's equalities
    #[arg(long)]
    pub upsert: bool,
    /// An array of filters, which choose the elements for each $[name]
    #[arg(long, value_name = "JSON")]
    pub array_filters: Option<String>,
    /// Show the plan, and change nothing
    #[arg(long)]
    pub explain: bool,
}

#[derive(Args)]
pub struct Aggregate {
    /// The database file, or a postgresql:// URL
    pub db: PathBuf,
    /// The table to start from
    pub table: String,
    /// A JSON array of stages
    pub pipeline: String,
    /// Show the plan instead of the rows
    #[arg(long)]
    pub explain: bool,
    #[command(flatten)]
    pub printing: Printing,
}

#[derive(Args)]
pub struct FilterReport {
    /// The database file, or a postgresql:// URL
    pub db: PathBuf,
    /// The table to search
    pub table: String,
    /// A JSON filter or a SQL condition
    pub filter: String,
    /// Print the facts as rows instead of as a report
    #[arg(long, value_enum)]
    pub format: Option<OutputFormat>,
}

#[derive(Args)]
pub struct CreateIndex {
    /// The database file, or a postgresql:// URL
    pub db: PathBuf,
    /// The table to index
    pub table: String,
    /// Paths or expressions, each perhaps followed by desc; several make one compound index
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<String>,
    /// Forbid two rows to have the same value
    #[arg(long)]
    pub unique: bool,
    /// Index only the rows for which this SQL condition holds
    #[arg(long = "where", value_name = "EXPR")]
    pub predicate: Option<String>,
    /// The index's name [default: the table and its paths]
    #[arg(long)]
    pub name: Option<String>,
}

#[derive(Args)]
pub struct Log {
    /// The database file, or a postgresql:// URL
    pub db: PathBuf,
    /// Start keeping a history, from a snapshot of the present state
    #[arg(long, conflicts_with_all = ["disable", "since", "follow"])]
    pub enable: bool,
    /// Stop keeping a history, and delete it
    #[arg(long, conflicts_with_all = ["since", "follow"])]
    pub disable: bool,
    /// Print only what came after this seq
    #[arg(long, value_name = "SEQ")]
    pub since: Option<u64>,
    /// Go on printing each commit as it comes
    #[arg(long)]
    pub follow: bool,
}
