//! FROZEN: never edit this file. It stands for the Rust programs that people wrote against the
//! release 590d4ae, and every later release must compile and run those unchanged. If it fails,
//! mend Quire.
//!
//! It uses every public item of that release. Types are spelled out so that a changed signature
//! fails to compile. Wording and plans are free to change, so they are not checked.

// A later release may deprecate an item, as long as the item still works.
#![allow(deprecated)]

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io::{self, Read, Write};
use std::ops::{Bound, Range};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use quiredb::{
    Batch, Connection, Database, Decimal, Diagnosis, Durability, Error, ErrorKind, Find, Format,
    Function, Interrupt, Key, Object, Options, Params, Progress, Result, Rows, Statement,
    StoredFile, Table, TextReader, TokenKind, Transaction, Value, ValueRef, keywords, object,
    quote_name, tokenize,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const USERS: &str = "
    create table users (id int);
    insert into users (
        {id: 1, name: 'Ada', age: 36},
        {id: 2, name: 'Ben', age: 41},
        {id: 3, name: 'Cy', age: 17}
    );
";

/// Long enough that it reports progress and looks for an interrupt.
const LONG_QUERY: &str = "select sum(n % 7) from range(0, 100000000) as n";

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct User {
    id: i64,
    name: String,
    age: Option<u8>,
}

fn with_users() -> Result<Connection> {
    let db = Connection::open(":memory:")?;
    db.execute_batch(USERS)?;
    Ok(db)
}

fn ids(rows: Rows) -> Result<Vec<i64>> {
    let users = rows.deserialize::<User>();
    users.map(|user| Ok(user?.id)).collect()
}

fn user_ids(db: &Connection) -> Result<Vec<i64>> {
    db.query_all("select id from users", ())
}

#[track_caller]
fn kind_of<T: Debug>(outcome: Result<T>) -> ErrorKind {
    outcome.unwrap_err().kind()
}

#[test]
fn types_keep_their_traits() {
    fn plain_data<T: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
    fn simple_enum<T: Copy + Eq>() {}
    fn shared<T: Send + Sync + Unpin + 'static>() {}
    fn sendable<T: Send + Unpin + 'static>() {}
    fn debug<T: Debug + Unpin>() {}
    fn clone<T: Clone>() {}
    fn copy<T: Copy>() {}
    fn default<T: Default>() {}
    fn eq<T: Eq>() {}
    fn hash<T: Hash>() {}
    fn display<T: Display>() {}
    fn serde_value<T: PartialEq + Serialize + DeserializeOwned>() {}
    fn error<T: std::error::Error + serde::ser::Error + serde::de::Error + 'static>() {}
    fn borrowed_and_shared<T: Send + Sync>() {}

    plain_data::<Decimal>();
    plain_data::<Diagnosis>();
    plain_data::<Durability>();
    plain_data::<Error>();
    plain_data::<ErrorKind>();
    plain_data::<Format>();
    plain_data::<&'static Function>();
    plain_data::<Interrupt>();
    plain_data::<Object>();
    plain_data::<Options>();
    plain_data::<Progress>();
    plain_data::<StoredFile>();
    plain_data::<TokenKind>();
    plain_data::<Value>();

    simple_enum::<Durability>();
    simple_enum::<ErrorKind>();
    simple_enum::<Format>();
    simple_enum::<TokenKind>();

    shared::<Database>();
    sendable::<Connection>();
    sendable::<Rows>();
    sendable::<TextReader<io::Empty>>();
    borrowed_and_shared::<TextReader<&[u8]>>();
    borrowed_and_shared::<ValueRef<'_>>();

    debug::<Connection>();
    debug::<Database>();
    debug::<Find<'_>>();
    debug::<Rows>();
    debug::<Statement<'_>>();
    debug::<Table<'_>>();
    debug::<Transaction<'_>>();
    debug::<ValueRef<'_>>();

    clone::<Database>();
    clone::<Find<'_>>();
    clone::<Table<'_>>();
    clone::<ValueRef<'_>>();
    copy::<Decimal>();
    copy::<Progress>();

    default::<Durability>();
    default::<Interrupt>();
    default::<Object>();
    default::<Options>();
    default::<Value>();

    eq::<StoredFile>();
    hash::<ErrorKind>();
    display::<ErrorKind>();
    display::<Value>();
    serde_value::<Decimal>();
    serde_value::<Object>();
    serde_value::<Value>();
    error::<Error>();
}

#[test]
fn opening() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("shop.quire");
    let absent = Options::new().create(false).open(&path);
    assert_eq!(kind_of(absent), ErrorKind::Storage);

    let database: Database = Database::open(&path)?;
    let db: Connection = database.connect();
    db.execute_batch(USERS)?;
    let clone: Database = database.clone();
    let worker = thread::spawn(move || user_ids(&clone.connect()));
    assert_eq!(worker.join().unwrap()?, [1, 2, 3]);
    drop(db);
    drop(database);

    assert_eq!(Durability::default(), Durability::Full);
    for durability in [Durability::Full, Durability::NoMetaSync, Durability::Off] {
        let options: Options = Options::default()
            .create(true)
            .durability(durability)
            .lock_timeout(Duration::from_secs(1))
            .threads(2_usize)
            .map_size(64_usize << 20)
            .sort_memory(1_usize << 20)
            .use_indexes(false)
            .optimize(false);
        let db = options.open(&path)?.connect();
        assert_eq!(db.execute("update users set age = age + 1", ())?, 3);
    }

    for options in [
        Options::new().read_only(true),
        Options::new().immutable(true),
    ] {
        let db = options.open(path.clone())?.connect();
        assert_eq!(db.query_one("select users[1].age", ())?, Some(39));
        assert_eq!(
            kind_of(db.execute("delete from users", ())),
            ErrorKind::Transaction
        );
    }
    Ok(())
}

#[test]
fn file_access_can_be_turned_off() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("rows.jsonl");
    std::fs::write(&path, "7\n")?;
    let read = |is_allowed: bool| -> Result<Vec<i64>> {
        let db = Options::new()
            .file_access(is_allowed)
            .open(":memory:")?
            .connect();
        db.query_all("select * from read_jsonl(?)", [path.to_str()])
    };

    assert_eq!(read(true)?, [7]);
    assert!(read(false).is_err());
    Ok(())
}

#[test]
fn statements() -> Result<()> {
    let db = with_users()?;
    let changed: u64 = db.execute("update users set age = ? where id = ?", (18, 3))?;
    assert_eq!(changed, 1);
    let name: Option<String> = db.query_one::<String>("select users[?].name", [2])?;
    assert_eq!(name.as_deref(), Some("Ben"));
    let nobody: Option<User> = db.query_one("select * from users where id = 9", ())?;
    assert_eq!(nobody, None);
    let pairs: Vec<(i64, u8)> = db.query_all::<(i64, u8)>("select id, age from users", ())?;
    assert_eq!(pairs, [(1, 36), (2, 41), (3, 18)]);

    let delete: Statement<'_> = db.prepare("delete from users where id = ?")?;
    let changed: u64 = delete.execute([1])?;
    assert_eq!(changed, 1);

    let older: Statement<'_> = db.prepare("select * from users where age > $age")?;
    let rows: Rows = older.query(object! {"age": 0})?;
    assert_eq!(ids(rows)?, [2, 3]);
    let first: Option<User> = older.query_one::<User>(object! {"age": 40})?;
    assert_eq!(first.map(|user| user.id), Some(2));
    let none: Vec<User> = older.query_all::<User>(object! {"age": 99})?;
    assert!(none.is_empty());

    let mut batch: Batch<'_> = db.query_batch("select ?; select ? + 1", (10, 20))?;
    let first: Option<Result<Rows>> = batch.next();
    assert_eq!(first.unwrap()?.next().transpose()?, Some(Value::Int(10)));
    let sql: &str = batch.current_sql();
    assert_eq!(
        batch.next().unwrap()?.next().transpose()?,
        Some(Value::Int(21))
    );
    assert!(batch.next().is_none());
    assert_eq!(sql, "select ?");
    Ok(())
}

#[test]
fn parameters() -> Result<()> {
    fn echo(count: usize, params: impl Params) -> Result<Vec<i64>> {
        let sql = format!("select n from [{}] as n", "?, ".repeat(count));
        Connection::open(":memory:")?.query_all(&sql, params)
    }
    fn up_to(last: i64) -> Vec<i64> {
        (1..=last).collect()
    }

    let vector: Vec<i32> = vec![1, 2];
    let borrowed_vector: &Vec<i32> = &vector;
    let borrowed_array: &[i32; 2] = &[1, 2];
    assert_eq!(echo(0, ())?, up_to(0));
    assert_eq!(echo(2, [1, 2])?, up_to(2));
    assert_eq!(echo(2, borrowed_array)?, up_to(2));
    assert_eq!(echo(2, borrowed_vector)?, up_to(2));
    assert_eq!(echo(2, vector.as_slice())?, up_to(2));
    assert_eq!(echo(2, vector)?, up_to(2));

    assert_eq!(echo(1, (1,))?, up_to(1));
    assert_eq!(echo(2, (1_u8, Some(2_i64)))?, up_to(2));
    assert_eq!(echo(3, (1, 2, 3))?, up_to(3));
    assert_eq!(echo(4, (1, 2, 3, 4))?, up_to(4));
    assert_eq!(echo(5, (1, 2, 3, 4, 5))?, up_to(5));
    assert_eq!(echo(6, (1, 2, 3, 4, 5, 6))?, up_to(6));
    assert_eq!(echo(7, (1, 2, 3, 4, 5, 6, 7))?, up_to(7));
    assert_eq!(echo(8, (1, 2, 3, 4, 5, 6, 7, 8))?, up_to(8));
    assert_eq!(echo(9, (1, 2, 3, 4, 5, 6, 7, 8, 9))?, up_to(9));
    assert_eq!(echo(10, (1, 2, 3, 4, 5, 6, 7, 8, 9, 10))?, up_to(10));
    assert_eq!(echo(11, (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11))?, up_to(11));
    assert_eq!(
        echo(12, (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12))?,
        up_to(12)
    );

    let db = Connection::open(":memory:")?;
    let named: Object = object! {"a": 5, "$b": 2};
    assert_eq!(db.query_one("select $a - $b", &named)?, Some(3));
    assert_eq!(db.query_one("select $a - $b", named)?, Some(3));
    let tripled: Option<Decimal> = db.query_one("select 3 * ?", [Decimal::new(10, 2)])?;
    assert_eq!(tripled.unwrap().to_string(), "0.30");
    Ok(())
}

#[test]
fn keys() -> Result<()> {
    /// Whether `key` finds the only row of a table whose key is `parts`.
    fn finds(parts: &str, key: impl Key) -> Result<bool> {
        let mut columns = Vec::new();
        let mut row = Object::new();
        for (position, part) in parts
            .parse::<Value>()?
            .as_array()
            .unwrap()
            .iter()
            .enumerate()
        {
            columns.push(format!("k{position} {}", part.type_name()));
            row.insert(format!("k{position}"), part);
        }

        let db = Connection::open(":memory:")?;
        db.execute(&format!("create table t ({})", columns.join(", ")), ())?;
        let table = db.table("t")?;
        table.insert(&row)?;
        Ok(table.get::<Object>(key)? == Some(row))
    }
    fn is_key(_: impl Key) {}

    assert!(finds("[1]", 1_i32)?);
    assert!(finds("[1]", 1_i64)?);
    assert!(finds("[1]", 1_u32)?);
    assert!(finds("[1]", 1_u64)?);
    assert!(finds("[1]", 1_usize)?);
    assert!(!finds("[1]", 2)?);

    let text = String::from("a");
    assert!(finds(r#"["a"]"#, "a")?);
    assert!(finds(r#"["a"]"#, &text)?);
    assert!(finds(r#"["a"]"#, text)?);

    let value = Value::from(vec![1, 2]);
    assert!(finds("[1, 2]", &value)?);
    assert!(finds("[1, 2]", value)?);

    let vector: Vec<i32> = vec![1, 2];
    let borrowed_vector: &Vec<i32> = &vector;
    let borrowed_array: &[i32; 2] = &[1, 2];
    assert!(finds("[1, 2]", [1, 2])?);
    assert!(finds("[1, 2]", borrowed_array)?);
    assert!(finds("[1, 2]", borrowed_vector)?);
    assert!(finds("[1, 2]", vector.as_slice())?);
    assert!(finds("[1, 2]", vector)?);

    assert!(finds("[1]", (1,))?);
    assert!(finds(r#"["a", 2]"#, ("a", 2))?);
    assert!(finds("[1, 2, 3]", (1, 2, 3))?);
    is_key((1, 2, 3, 4));
    is_key((1, 2, 3, 4, 5));
    is_key((1, 2, 3, 4, 5, 6));
    is_key((1, 2, 3, 4, 5, 6, 7));
    is_key((1, 2, 3, 4, 5, 6, 7, 8));
    is_key((1, 2, 3, 4, 5, 6, 7, 8, 9));
    is_key((1, 2, 3, 4, 5, 6, 7, 8, 9, 10));
    is_key((1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11));
    is_key((1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12));
    Ok(())
}

#[test]
fn rows() -> Result<()> {
    let db = with_users()?;
    let mut rows: Rows = db.query("select id from users", ())?;
    assert!(rows.is_query());
    assert_eq!(rows.changed(), None::<u64>);
    let first: Option<Result<Value>> = rows.next();
    assert_eq!(first.transpose()?, Some(Value::Int(1)));

    let deleted: Rows = db.query("delete from users", ())?;
    assert!(!deleted.is_query());
    assert_eq!(deleted.changed(), Some(3_u64));

    // Rows keep their snapshot, outlive their connection, and may go to another thread.
    drop(db);
    let rest = rows.deserialize::<i64>();
    let worker = thread::spawn(move || rest.collect::<Result<Vec<i64>>>());
    assert_eq!(worker.join().unwrap()?, [2, 3]);
    Ok(())
}

#[test]
fn rows_as_text() -> Result<()> {
    let db = with_users()?;
    let text = |format: Format| -> Result<String> {
        let mut out = Vec::new();
        let rows = db.query("select id, name from users limit 1", ())?;
        let count: u64 = rows.write_to(&mut out, format)?;
        assert_eq!(count, 1);
        Ok(String::from_utf8(out).unwrap())
    };

    assert_eq!(text(Format::JsonLines)?, "{\"id\":1,\"name\":\"Ada\"}\n");
    assert_eq!(
        text(Format::Json)?.parse::<Value>()?[0]["name"].as_str(),
        Some("Ada")
    );
    assert_eq!(text(Format::Csv)?, "id,name\n1,Ada\n");
    assert_eq!(text(Format::Tsv)?, "id\tname\n1\tAda\n");
    assert!(
        text(Format::Markdown)?
            .replace(' ', "")
            .ends_with("|1|Ada|\n")
    );

    for (name, format) in [
        ("jsonl", Format::JsonLines),
        ("ndjson", Format::JsonLines),
        ("json", Format::Json),
        ("geojson", Format::Json),
        ("CSV", Format::Csv),
        ("tsv", Format::Tsv),
        ("tab", Format::Tsv),
        ("markdown", Format::Markdown),
        ("md", Format::Markdown),
    ] {
        let parsed: Result<Format, Error> = name.parse();
        assert_eq!(parsed?, format);
    }
    Ok(())
}

#[test]
fn values_in_place() -> Result<()> {
    let db = Connection::open(":memory:")?;
    let mut rows = db.query(
        "select {ok: true, n: 2, d: decimal('0.5'), tags: ['a', 'b']}",
        (),
    )?;
    let next: Option<ValueRef<'_>> = rows.next_ref()?;
    let row = next.unwrap();

    let type_name: &'static str = row.type_name();
    assert_eq!(type_name, "object");
    assert!(row.get("absent")?.is_null());
    assert_eq!(row.get("ok")?.as_bool(), Some(true));
    assert_eq!(row.get("n")?.as_i64(), Some(2_i64));
    assert_eq!(row.get("d")?.as_f64(), Some(0.5_f64));
    assert_eq!(row.get("d")?.as_decimal(), Some(Decimal::new(5, 1)));

    let tags: ValueRef<'_> = row.get("tags")?;
    let second: ValueRef<'_> = tags.at(1_usize)?;
    assert_eq!(second.as_str(), Some("b"));
    assert!(tags.at(2)?.is_null());
    let mut elements = tags.elements().unwrap();
    assert_eq!(elements.len(), 2);
    let element: Result<ValueRef<'_>> = elements.next().unwrap();
    assert_eq!(element?.as_str(), Some("a"));

    let mut members = row.members().unwrap();
    assert_eq!(members.len(), 4);
    let (name, value): (Cow<'_, str>, ValueRef<'_>) = members.next().unwrap()?;
    assert_eq!(name, "ok");
    assert_eq!(value.as_bool(), Some(true));

    let owned: Value = tags.to_value()?;
    assert_eq!(owned, Value::from(vec!["a", "b"]));
    let mut json: String = tags.to_json()?;
    second.write_json(&mut json)?;
    assert_eq!(json, r#"["a","b"]"b""#);
    assert_eq!(tags.deserialize::<Vec<String>>()?, ["a", "b"]);
    Ok(())
}

#[test]
fn values() -> Result<()> {
    let half = Decimal::new(50, 2);
    for (value, type_name, json) in [
        (Value::Null, "null", "null"),
        (Value::Bool(true), "bool", "true"),
        (Value::Int(1_i64), "int", "1"),
        (Value::Float(1.0_f64), "float", "1.0"),
        (Value::Decimal(half), "decimal", r#""0.50""#),
        (Value::String(String::from("a")), "string", r#""a""#),
        (Value::Array(vec![Value::Null]), "array", "[null]"),
        (Value::Object(Object::new()), "object", "{}"),
    ] {
        let name: &'static str = value.type_name();
        assert_eq!(name, type_name);
        assert_eq!(value.to_string(), json);
    }

    let parsed: Result<Value, Error> = r#"{"ok": true, "n": 2, "tags": ["a"]}"#.parse();
    let value = parsed?;
    assert!(Value::default().is_null());
    assert!(value["absent"][3].is_null());
    assert_eq!(value["ok"].as_bool(), Some(true));
    assert_eq!(value["n"].as_i64(), Some(2_i64));
    assert_eq!(value["n"].as_f64(), Some(2.0_f64));
    assert_eq!(value["n"].as_decimal(), Some(Decimal::from(2)));
    assert_eq!(value["tags"][0].as_str(), Some("a"));
    let tags: Option<&[Value]> = value["tags"].as_array();
    assert_eq!(tags.map(<[Value]>::len), Some(1));
    let members: Option<&Object> = value.as_object();
    assert_eq!(members.map(Object::len), Some(3));
    let member: Option<&Value> = value.get("n");
    assert_eq!(member, Some(&Value::Int(2)));
    Ok(())
}

#[test]
fn conversions_to_values() {
    assert_eq!(Value::from(true), Value::Bool(true));
    assert_eq!(Value::from(1_i8), Value::Int(1));
    assert_eq!(Value::from(1_i16), Value::Int(1));
    assert_eq!(Value::from(1_i32), Value::Int(1));
    assert_eq!(Value::from(1_i64), Value::Int(1));
    assert_eq!(Value::from(1_u8), Value::Int(1));
    assert_eq!(Value::from(1_u16), Value::Int(1));
    assert_eq!(Value::from(1_u32), Value::Int(1));
    assert_eq!(Value::from(1_u64), Value::Int(1));
    assert_eq!(Value::from(1_usize), Value::Int(1));
    assert_eq!(
        Value::from(u64::MAX),
        Value::Decimal(Decimal::from(u64::MAX))
    );
    assert_eq!(Value::from(1.5_f64), Value::Float(1.5));
    assert_eq!(Value::from(Decimal::ONE), Value::Decimal(Decimal::ONE));

    let text = Value::String(String::from("a"));
    assert_eq!(Value::from("a"), text);
    assert_eq!(Value::from(String::from("a")), text);
    assert_eq!(Value::from(&String::from("a")), text);
    assert_eq!(Value::from(&text), text);
    assert_eq!(Value::from(Some("a")), text);
    assert_eq!(Value::from(None::<&str>), Value::Null);
    assert_eq!(Value::from(Object::new()), Value::Object(Object::new()));

    let array = Value::Array(vec![Value::Int(1), Value::Int(2)]);
    assert_eq!(Value::from(vec![1, 2]), array);
    assert_eq!(Value::from(vec![1_u8, 2]), array);
    assert_eq!((1..=2).collect::<Value>(), array);
}

#[test]
fn serde_types() -> Result<()> {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    enum Payment {
        Cash,
        Voucher(String),
        Split(u8, u8),
        Card { last_digits: u16 },
    }

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Order {
        payments: Vec<Payment>,
        stock: BTreeMap<String, (bool, f64)>,
        total: Decimal,
        note: Option<char>,
    }

    let order = Order {
        payments: vec![
            Payment::Cash,
            Payment::Voucher("x".to_owned()),
            Payment::Split(1, 2),
            Payment::Card { last_digits: 42 },
        ],
        stock: BTreeMap::from([("ink".to_owned(), (true, 1.5))]),
        total: Decimal::new(1050, 2),
        note: None,
    };
    let json = r#"{
        "payments": ["Cash", {"Voucher": "x"}, {"Split": [1, 2]}, {"Card": {"last_digits": 42}}],
        "stock": {"ink": [true, 1.5]},
        "total": "10.50",
        "note": null
    }"#;

    let value: Value = Value::from_serialize(&order)?;
    assert_eq!(value, json.parse::<Value>()?);
    assert_eq!(value.to_type::<Order>()?, order);
    Ok(())
}

#[test]
fn objects() {
    let mut object: Object = Object::new();
    assert!(object.is_empty());
    let old: Option<Value> = object.insert("b", 1);
    assert_eq!(old, None);
    assert_eq!(object.insert(String::from("b"), 2), Some(Value::Int(1)));
    object.insert("a", "x");
    object.insert("gone", true);
    let removed: Option<Value> = object.remove("gone");
    assert_eq!(removed, Some(Value::Bool(true)));

    let slot: Option<&mut Value> = object.get_mut("a");
    *slot.unwrap() = Value::Int(3);
    let member: Option<&Value> = object.get("a");
    assert_eq!(member, Some(&Value::Int(3)));
    assert_eq!(object.len(), 2_usize);
    assert_eq!(object.iter().len(), 2);
    let members: Vec<(&str, &Value)> = object.iter().collect();
    assert_eq!(members, [("b", &Value::Int(2)), ("a", &Value::Int(3))]);

    assert_eq!(object, object! {"a": 3, "b": 2,});
    assert_eq!(object, [("a", 3), ("b", 2)].into_iter().collect::<Object>());
    let mut owned: std::vec::IntoIter<(String, Value)> = object.into_iter();
    assert_eq!(owned.next(), Some(("b".to_owned(), Value::Int(2))));
}

#[test]
fn tables() -> Result<()> {
    let db = with_users()?;
    let users: Table<'_> = db.table("users")?;
    let name: &str = users.name();
    assert_eq!(name, "users");

    let dee = User {
        id: 4,
        name: "Dee".to_owned(),
        age: None,
    };
    let key: Value = users.insert(&dee)?;
    assert_eq!(key, Value::Int(4));
    let found: Option<User> = users.get::<User>(4)?;
    assert_eq!(found, Some(dee));
    let count: u64 = users.insert_many((5..=6).map(|id| object! {"id": id, "name": "Twin"}))?;
    assert_eq!(count, 2);
    let was_there: bool = users.delete(6)?;
    assert!(was_there);
    assert!(!users.delete(6)?);

    assert_eq!(ids(users.rows()?)?, [1, 2, 3, 4, 5]);
    assert_eq!(ids(users.range(2..4)?)?, [2, 3]);
    assert_eq!(ids(users.range(4..)?)?, [4, 5]);
    assert_eq!(ids(users.range(..=2)?)?, [1, 2]);
    assert_eq!(ids(users.range::<i64>(..)?)?, [1, 2, 3, 4, 5]);
    assert_eq!(
        ids(users.range((Bound::Excluded(4), Bound::Unbounded))?)?,
        [5]
    );

    db.execute_batch("create table readings (sensor string, ts int); create table events")?;
    let readings = db.table("readings")?;
    let key = readings.insert(object! {"sensor": "roof", "ts": 7})?;
    assert_eq!(key.to_string(), r#"["roof",7]"#);
    assert_eq!(readings.range("roof"..="roof")?.count(), 1);
    assert_eq!(db.table("events")?.insert("any value")?, Value::Null);
    Ok(())
}

#[test]
fn finding() -> Result<()> {
    let db = with_users()?;
    // A search outlives the table handle that it came from.
    let adults: Find<'_> = db.table("users")?.find(r#"{"age": {"$gte": 18}}"#);
    let count: u64 = adults.count()?;
    assert_eq!(count, 2);
    assert_eq!(ids(adults.clone().sort(r#"{"age": -1}"#).rows()?)?, [2, 1]);

    let second: Find<'_> = adults
        .sort(object! {"age": -1})
        .skip(1_u64)
        .limit(1_u64)
        .project(object! {"name": 1});
    let rows: Vec<Value> = second.rows()?.collect::<Result<_>>()?;
    assert_eq!(rows, [Value::from(object! {"name": "Ada"})]);

    let plan: Rows = db.table("users")?.find(object! {"id": 2}).explain()?;
    let steps: Vec<Value> = plan.collect::<Result<_>>()?;
    assert!(
        steps
            .iter()
            .any(|step| step["access"].as_str() == Some("key lookup"))
    );

    let diagnoses: Vec<Diagnosis> = db.diagnose("users", "name = 'ada' and age > 18")?;
    let Diagnosis {
        condition,
        passing_alone,
        passing_others,
        cause,
        ..
    } = diagnoses[0].clone();
    let condition: String = condition;
    let cause: Option<String> = cause;
    assert!(condition.contains("ada"));
    assert_eq!(passing_alone, 0_u64);
    assert_eq!(passing_others, 2_u64);
    assert!(cause.is_some());
    Ok(())
}

#[test]
fn transactions() -> Result<()> {
    let database = Options::new()
        .lock_timeout(Duration::from_millis(10))
        .open(":memory:")?;
    let db = database.connect();
    let other = database.connect();
    db.execute_batch(USERS)?;

    let snapshot: Transaction<'_> = other.read_transaction()?;
    let outer: Transaction<'_> = db.transaction()?;
    let connection: &Connection = &outer;
    assert!(connection.is_in_transaction());
    assert_eq!(
        kind_of(database.connect().transaction()),
        ErrorKind::Transaction
    );
    outer.execute("delete from users where id = 1", ())?;

    let undone = outer.transaction()?;
    undone.execute("delete from users where id = 2", ())?;
    let () = undone.rollback()?;
    let dropped = outer.transaction()?;
    dropped.execute("delete from users where id = 3", ())?;
    drop(dropped);
    let () = outer.commit()?;

    assert!(!db.is_in_transaction());
    assert_eq!(user_ids(&db)?, [2, 3]);
    assert_eq!(user_ids(&snapshot)?, [1, 2, 3]);

    // A connection may change threads in the middle of a transaction.
    db.execute_batch("begin; delete from users where id = 2")?;
    thread::spawn(move || db.execute_batch("commit"))
        .join()
        .unwrap()?;
    assert_eq!(user_ids(&database.connect())?, [3]);
    Ok(())
}

#[test]
fn errors() -> Result<()> {
    for (kind, name) in [
        (ErrorKind::Syntax, "syntax"),
        (ErrorKind::Static, "static"),
        (ErrorKind::Schema, "schema"),
        (ErrorKind::Constraint, "constraint"),
        (ErrorKind::Conflict, "conflict"),
        (ErrorKind::Runtime, "runtime"),
        (ErrorKind::Transaction, "transaction"),
        (ErrorKind::Input, "input"),
        (ErrorKind::Limit, "limit"),
        (ErrorKind::Storage, "storage"),
    ] {
        let text: &'static str = kind.as_str();
        assert_eq!(text, name);
        assert_eq!(kind.to_string(), name);
    }

    let own: Error = Error::new(ErrorKind::Input, "cause").with_help(String::from("fix"));
    let message: &str = own.message();
    let help: Option<&str> = own.help();
    assert_eq!(own.kind(), ErrorKind::Input);
    assert_eq!(message, "cause");
    assert_eq!(help, Some("fix"));
    assert!(own.to_string().contains("cause"));
    assert!(!own.is_interrupted());
    assert!(!own.is_broken_pipe());

    // An error keeps its kind on the way through a reader or a writer.
    assert_eq!(Error::from(io::Error::other(own)).kind(), ErrorKind::Input);
    assert!(Error::from(io::Error::from(io::ErrorKind::BrokenPipe)).is_broken_pipe());

    let db = with_users()?;
    let sql = "select * from nowhere";
    let unknown = db.query(sql, ()).unwrap_err();
    let span: Option<Range<usize>> = unknown.span();
    assert_eq!(unknown.kind(), ErrorKind::Static);
    assert_eq!(&sql[span.unwrap()], "nowhere");

    let conflict = db
        .execute("delete from users where id = 1 if age = 0", ())
        .unwrap_err();
    let row: Option<&Value> = conflict.row();
    assert_eq!(conflict.kind(), ErrorKind::Conflict);
    assert_eq!(row.unwrap()["age"], Value::Int(36));
    Ok(())
}

#[test]
fn progress_and_interrupts() -> Result<()> {
    let mut db = Connection::open(":memory:")?;
    db.on_progress(|progress: Progress| -> bool {
        let _: &'static str = progress.stage;
        let _: u64 = progress.done;
        let _: Option<u64> = progress.total;
        false
    });
    assert!(db.execute(LONG_QUERY, ()).unwrap_err().is_interrupted());

    // The handler is only a way to interrupt at a moment when the query is surely running.
    let handle: Interrupt = db.interrupt_handle();
    db.on_progress(move |_| {
        handle.interrupt();
        true
    });
    let error = db.execute(LONG_QUERY, ()).unwrap_err();
    assert!(error.is_interrupted());
    assert_eq!(error.kind(), ErrorKind::Runtime);

    db.on_progress(|_| true);
    assert_eq!(db.query_one("select 1", ())?, Some(1));
    Ok(())
}

#[test]
fn notes() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("rows.jsonl");
    std::fs::write(&path, "{\"n\": 1}\n}{\n{\"n\": 2}\n")?;

    let notes = Arc::new(Mutex::new(Vec::new()));
    let heard = Arc::clone(&notes);
    let mut db = Connection::open(":memory:")?;
    db.on_note(move |note: &str| heard.lock().unwrap().push(note.to_owned()));

    assert_eq!(
        db.execute("copy t from ? {on_error: 'skip'}", [path.to_str()])?,
        2
    );
    assert!(!notes.lock().unwrap().is_empty());
    Ok(())
}

#[test]
fn dumps_and_logs() -> Result<()> {
    let db = with_users()?;
    let mut dump = Vec::new();
    let () = db.dump(&mut dump)?;
    let restored = Connection::open(":memory:")?;
    let applied: u64 = restored.replay(dump.as_slice(), None)?;
    assert!(applied > 0);
    assert_eq!(user_ids(&restored)?, [1, 2, 3]);

    assert!(!db.is_log_enabled()?);
    let () = db.enable_log()?;
    assert!(db.is_log_enabled()?);
    let before_delete: u64 = db.log(0_u64, io::sink())?;
    db.execute("delete from users where id = 1", ())?;

    let mut whole = Vec::new();
    assert!(db.log(0, &mut whole)? > before_delete);
    let replica = Connection::open(":memory:")?;
    replica.replay(whole.as_slice(), Some(before_delete))?;
    assert_eq!(user_ids(&replica)?, [1, 2, 3]);

    let mut rest = Vec::new();
    db.log(before_delete, &mut rest)?;
    replica.replay(rest.as_slice(), None)?;
    assert_eq!(user_ids(&replica)?, [2, 3]);

    let () = db.disable_log()?;
    assert!(!db.is_log_enabled()?);
    Ok(())
}

#[test]
fn following_the_log() -> Result<()> {
    /// Following ends only with an error, so this interrupts it once it has written something.
    struct Follower {
        received: Vec<u8>,
        handle: Interrupt,
    }

    impl Write for Follower {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.handle.interrupt();
            self.received.write(bytes)
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let db = with_users()?;
    db.enable_log()?;
    let mut follower = Follower {
        received: Vec::new(),
        handle: db.interrupt_handle(),
    };

    let outcome: Result<()> = db.follow_log(0_u64, &mut follower);
    assert!(outcome.unwrap_err().is_interrupted());
    assert!(follower.received.starts_with(b"{"));
    Ok(())
}

#[test]
fn care() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("backup.quire");
    let db = with_users()?;
    db.execute("create index on users (age)", ())?;
    let () = db.reindex()?;
    let faults: Vec<String> = db.verify()?;
    assert!(faults.is_empty());

    let () = db.backup(&path)?;
    let size_bytes = std::fs::metadata(&path)?.len();
    let (before, after): (u64, u64) = Connection::open(&path)?.compact()?;
    assert!(before >= size_bytes);
    assert_eq!(after, std::fs::metadata(&path)?.len());
    assert_eq!(user_ids(&Connection::open(&path)?)?, [1, 2, 3]);
    Ok(())
}

#[test]
fn stored_files() -> Result<()> {
    let db = Connection::open(":memory:")?;
    let stored_bytes: u64 = db.put_file("logo", &b"\x00\xff!"[..])?;
    assert_eq!(stored_bytes, 3);

    let files: Vec<StoredFile> = db.list_files()?;
    let StoredFile {
        name, size_bytes, ..
    } = files[0].clone();
    let name: String = name;
    assert_eq!(name, "logo");
    assert_eq!(size_bytes, 3_u64);

    let mut content = Vec::new();
    let read_bytes: u64 = db.get_file("logo", &mut content)?;
    assert_eq!(read_bytes, 3);
    assert_eq!(content, b"\x00\xff!");

    let () = db.delete_file("logo")?;
    assert!(db.list_files()?.is_empty());
    Ok(())
}

#[test]
fn tools_for_editors() -> Result<()> {
    let tokens: Vec<(TokenKind, Range<usize>)> = tokenize("a 1 'b' ? + /**/ 'c").collect();
    let expected = [
        (TokenKind::Word, 0..1),
        (TokenKind::Number, 2..3),
        (TokenKind::Quoted, 4..7),
        (TokenKind::Parameter, 8..9),
        (TokenKind::Symbol, 10..11),
        (TokenKind::Comment, 12..16),
        (TokenKind::Invalid, 17..19),
    ];
    assert_eq!(tokens, expected);

    let words: Vec<&'static str> = keywords().collect();
    assert!(words.contains(&"select"));
    let quoted: String = quote_name("Cost $");
    assert_eq!(quoted, "`Cost $`");
    assert_eq!(quote_name("total"), "total");

    let functions: Vec<(&'static str, &'static Function)> = Function::all().collect();
    let (heading, ceil) = *functions
        .iter()
        .find(|(_, it)| it.name() == "ceil")
        .unwrap();
    let name: &'static str = ceil.name();
    let aliases: &'static [&'static str] = ceil.aliases();
    let signature: String = ceil.signature();
    let help: &'static str = ceil.help();
    assert!(!heading.is_empty());
    assert!(aliases.contains(&"ceiling"));
    assert!(signature.starts_with(name));
    assert!(!help.is_empty());
    assert_eq!(functions.iter().filter(|(_, it)| *it == ceil).count(), 1);

    let utf16: &[u8] = b"\xff\xfeh\x00\xe9\x00";
    let mut reader: TextReader<&[u8]> = TextReader::new(utf16, |_encoding: &str| {});
    let mut text = String::new();
    reader.read_to_string(&mut text)?;
    assert_eq!(text, "hé");
    Ok(())
}
