//! What each kind of work comes to when the server is further away.
//!
//! A relay on loopback holds back all that the client sends. The round trips are worked out from how
//! much longer the work then takes.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use postgres::config::Host;
use quiredb::{Connection, object};

use super::{SCHEMA, in_schema, timed};
use crate::Result;
use crate::measure::{duration, median};
use crate::wide::questions::{Placeholders, QUESTIONS};

const DELAYS: [Duration; 3] = [
    Duration::ZERO,
    Duration::from_millis(1),
    Duration::from_millis(30),
];
const RUNS: i64 = 7;

const SETUP: &str = "create table people (id int); create unique index on people (email);
    create table visits; create table near (id int); create index on near (g);
    insert into near select {id: n, g: n % 1000, v: 0} from range(0, 100000) as n;
    insert into visits select {v: n} from range(0, 100000) as n;
    insert into people select {id: 2 * n, email: 'a' || n} from range(0, 100000) as n";

/// The number is one that no other run has had.
type Work<'w> = Box<dyn Fn(&Connection, i64) -> Result + 'w>;

fn statement(sql: &str) -> Work<'_> {
    Box::new(move |db, number| {
        let params = Vec::from_iter(sql.contains("$1").then_some(number));
        for row in db.query(sql, params)? {
            row?;
        }
        Ok(())
    })
}

pub fn run(url: &str, placeholders: &Placeholders, event_count: i64) -> Result {
    Connection::open(in_schema(url, SCHEMA))?.execute_batch(SETUP)?;
    let urls = DELAYS.map(|delay| Ok(in_schema(&through_relay(url, delay)?, SCHEMA)));
    let urls = urls.into_iter().collect::<Result<Vec<_>>>()?;
    let connections = urls.iter().map(Connection::open);
    let connections = connections.collect::<quiredb::Result<Vec<_>>>()?;

    let question = placeholders.fill(QUESTIONS[0].sql);
    let question_name = format!(
        "`{}`, through the tiles of {event_count} rows",
        QUESTIONS[0].name
    );
    let transfer = |db: &Connection, number| {
        let sql = "update near set v = v + 1 where id = ?";
        db.run_transaction(|db| Ok(db.execute(sql, [number])? + db.execute(sql, [number + 500])?))?;
        Ok(())
    };
    let insert_many = |db: &Connection, number: i64| {
        let person =
            |n: i64| object! {"id": 1 + 2 * (number + 100 * n), "email": format!("{number} {n}")};
        db.table("people")?.insert_many((0..1000).map(person))?;
        Ok(())
    };
    let kinds: Vec<(&str, Work<'_>)> = vec![
        (
            "a row by key",
            statement("select * from near where id = $1"),
        ),
        (
            "20 rows in a range of keys",
            statement("select * from near where id between $1 and $1 + 19"),
        ),
        (
            "100 rows through an index",
            statement("select * from near where g = $1"),
        ),
        (
            "those, each joined to a row of another table",
            statement(
                "select p.email from near as n join people as p on p.id = n.id * 2 where n.g = $1",
            ),
        ),
        (
            "a one-row insert",
            statement("insert into near ({id: -$1, g: -1, v: 0})"),
        ),
        (
            "the same, with an automatic key",
            statement("insert into visits ({v: $1})"),
        ),
        (
            "the same, with a unique index",
            statement("insert into people ({id: -$1, email: 'b' || $1})"),
        ),
        (
            "an update by key",
            statement("update near set v = v + 1 where id = $1"),
        ),
        ("a transaction of two such updates", Box::new(transfer)),
        (
            "1,000 scattered rows inserted, with a unique index",
            Box::new(insert_many),
        ),
        (
            "all of 100,000 small rows",
            statement("select * from visits"),
        ),
        (&question_name, statement(&question)),
    ];

    println!("\n| work | round trips | loopback | at 1 ms | at 30 ms |\n|---|--:|--:|--:|--:|");
    print_row("opening a database", |side, _| {
        Ok(Connection::open(&urls[side]).map(drop)?)
    })?;
    for (name, work) in kinds {
        print_row(name, |side, number| work(&connections[side], number))?;
    }
    Ok(())
}

/// `work` takes the position of a delay, and a new number.
fn print_row(name: &str, work: impl Fn(usize, i64) -> Result) -> Result {
    let mut medians = Vec::new();
    for side in 0..DELAYS.len() {
        let run = |run| timed(|| work(side, 1 + side as i64 * RUNS + run));
        medians.push(median((0..RUNS).map(run).collect::<Result<_>>()?));
    }
    let round_trips = (medians[2] - medians[0]) / DELAYS[2].as_secs_f64();
    let times = Vec::from_iter(medians.into_iter().map(duration)).join(" | ");
    println!("| {name} | {round_trips:.0} | {times} |");
    Ok(())
}

/// Starts a relay to the URL's server, and returns the URL that leads through it.
fn through_relay(url: &str, delay: Duration) -> Result<String> {
    let config: postgres::Config = url.parse()?;
    let ([Host::Tcp(host)], [port]) = (config.get_hosts(), config.get_ports()) else {
        return Err("the server's URL must name one host".into());
    };
    let server = format!("{host}:{port}");
    if !url.contains(&server) {
        return Err("the server's URL must name its port".into());
    }

    let listener = TcpListener::bind("127.0.0.1:0")?;
    let new_url = url.replace(&server, &listener.local_addr()?.to_string());
    thread::spawn(move || -> io::Result<()> {
        loop {
            let (client, _) = listener.accept()?;
            relay(client, TcpStream::connect(&server)?, delay)?;
        }
    });
    Ok(new_url)
}

fn relay(mut client: TcpStream, mut server: TcpStream, delay: Duration) -> io::Result<()> {
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let mut to_client = client.try_clone()?;
    let mut to_server = server.try_clone()?;
    let (sender, held) = mpsc::channel();

    thread::spawn(move || pass_on(&mut server, |bytes| to_client.write_all(bytes).is_ok()));
    thread::spawn(move || {
        pass_on(&mut client, |bytes| {
            sender
                .send((Instant::now() + delay, bytes.to_vec()))
                .is_ok()
        });
    });
    thread::spawn(move || {
        for (due, bytes) in held {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            to_server.write_all(&bytes)?;
        }
        to_server.shutdown(Shutdown::Both)
    });
    Ok(())
}

/// Hands `take` all that arrives, for as long as it returns true.
fn pass_on(source: &mut TcpStream, mut take: impl FnMut(&[u8]) -> bool) {
    let mut buffer = vec![0; 256 << 10];
    while let Ok(count @ 1..) = source.read(&mut buffer) {
        if !take(&buffer[..count]) {
            return;
        }
    }
}
