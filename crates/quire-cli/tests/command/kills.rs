//! Writers of every kind, killed in the middle of their commits, beside a connection that stays
//! open.
//!
//! All write to one table, but each owns its rows there, and some tables and indexes. So whatever
//! the others do, a simple model says what each must hold: the state after its last acknowledged
//! commit, or after the one that it was killed in.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader, ErrorKind, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use quiredb::{Connection, Options, Value};

use crate::{Folder, QUIRE, rounds};

/// How many writer processes run at once. They are the owners from 1 up.
const WRITERS: u64 = 3;
/// The owner that is the connection which stays open.
const SURVIVOR: u64 = 0;
const TIME_LIMIT: Duration = Duration::from_secs(60);
/// After this many kills the database is verified, and its history is switched on or off, which
/// also keeps it short.
const KILLS_BETWEEN_CHECKS: u64 = 12;

/// This makes the tiles again, over the rows that there are then.
const TILE: &str = "alter table shared set columns (owner, id, n)";

/// What one owner has in the database.
#[derive(Clone, Debug, Default, PartialEq)]
struct Holdings {
    /// Its rows in the shared table: `n` by `id`.
    rows: BTreeMap<i64, i64>,
    /// Its tables, each with the `n` of its one row.
    tables: BTreeMap<String, i64>,
    indexes: BTreeSet<String>,
}

impl Holdings {
    fn read(db: &Connection, owner: u64) -> Self {
        // A commit whose writer died before announcing it may stay hidden from readers until the
        // next write begins.
        let transaction = db.transaction().unwrap();
        let owned_names = |sql| {
            let listed: Vec<Value> = transaction.query_all(sql, ()).unwrap();
            let names = listed
                .iter()
                .map(|entry| entry["name"].as_str().unwrap().to_owned());
            BTreeSet::from_iter(names.filter(|name| name.starts_with(&format!("owner{owner}_"))))
        };

        let mut tables = BTreeMap::new();
        for name in owned_names("show tables") {
            let numbers: Vec<i64> = transaction
                .query_all(&format!("select n from {name}"), ())
                .unwrap();
            assert_eq!(numbers.len(), 1, "the rows of {name}");
            tables.insert(name, numbers[0]);
        }
        let rows: Vec<(i64, i64)> = transaction
            .query_all("select [id, n] from shared where owner = ?", [owner])
            .unwrap();
        let from_tiles: Vec<(i64, i64)> = transaction
            .query_all("select [id, n] from shared where owner + 0 = ?", [owner])
            .unwrap();
        assert_eq!(from_tiles, rows);
        Self {
            rows: BTreeMap::from_iter(rows),
            tables,
            indexes: owned_names("show indexes"),
        }
    }

    /// Makes a random change to the model, and returns the statement that does the same to the
    /// database.
    fn change(&mut self, owner: u64, random: &mut Rng) -> String {
        let id = random.i64(0..12);
        let n = random.i64(0..1_000_000);
        match random.u8(..11) {
            0..=2 => {
                self.rows.insert(id, n);
                let padding = format!("repeat('x', {})", random.u32(..3000));
                format!(
                    "insert into shared ({{owner: {owner}, id: {id}, n: {n}, padding: {padding}}})"
                )
            }
            3 => {
                for (_, value) in self.rows.range_mut(id..) {
                    *value += 1;
                }
                format!("update shared set n = n + 1 where owner = {owner} and id >= {id}")
            }
            4 => {
                self.rows.remove(&id);
                format!("delete from shared where owner = {owner} and id = {id}")
            }
            5..=7 => self.change_table(format!("owner{owner}_table{}", random.u8(..6)), n, random),
            8 => TILE.to_owned(),
            _ => {
                let name = format!("owner{owner}_index{}", random.u8(..2));
                if self.indexes.remove(&name) {
                    return format!("drop index {name}");
                }
                self.indexes.insert(name.clone());
                format!("create index {name} on shared (n + {n})")
            }
        }
    }

    fn change_table(&mut self, name: String, n: i64, random: &mut Rng) -> String {
        if self.tables.insert(name.clone(), n).is_none() {
            return format!("create table {name} as select {{n: {n}}}");
        }
        if random.bool() {
            return format!("update {name} set n = {n}");
        }
        self.tables.remove(&name);
        format!("drop table {name}")
    }

    /// Makes the changes of a random transaction to the model.
    fn transact(&mut self, owner: u64, random: &mut Rng) -> Transaction {
        if random.bool() {
            return Transaction {
                preparation: String::new(),
                commit: self.change(owner, random),
            };
        }
        let mut preparation = "begin;".to_owned();
        for _ in 0..random.u8(1..4) {
            preparation += &format!(" {};", self.change(owner, random));
        }
        Transaction {
            preparation,
            commit: "commit".to_owned(),
        }
    }
}

/// The SQL of a transaction, split where it is about to commit.
struct Transaction {
    preparation: String,
    /// `commit`, or a statement that is a transaction by itself.
    commit: String,
}

/// A `quire sql` process, which says when each commit is about to start and when it has returned.
struct Writer {
    process: Child,
    /// Its output and its errors. Unlike a pipe, a socket can be read with a time limit.
    output: BufReader<UnixStream>,
    acknowledged_count: usize,
}

impl Writer {
    const COMMITTING: &str = "1";
    const COMMITTED: &str = "2";

    fn start(path: &Path, transactions: &[Transaction]) -> Self {
        let (output, other_end) = UnixStream::pair().unwrap();
        output.set_read_timeout(Some(TIME_LIMIT)).unwrap();
        let mut process = Command::new(QUIRE)
            .args(["sql", "--lock-timeout", &TIME_LIMIT.as_secs().to_string()])
            .arg(path)
            .stdin(Stdio::piped())
            .stdout(OwnedFd::from(other_end.try_clone().unwrap()))
            .stderr(OwnedFd::from(other_end))
            .spawn()
            .unwrap();

        // The script fits in the pipe. That stays open, so the process cannot end before it is
        // killed.
        let mut script = String::new();
        for Transaction {
            preparation,
            commit,
        } in transactions
        {
            script += &format!(
                "{preparation} select {}; {commit}; select {};\n",
                Self::COMMITTING,
                Self::COMMITTED
            );
        }
        process
            .stdin
            .as_mut()
            .unwrap()
            .write_all(script.as_bytes())
            .unwrap();
        Self {
            process,
            output: BufReader::new(output),
            acknowledged_count: 0,
        }
    }

    /// Waits for the next line. Returns false if the output has ended.
    fn read_line(&mut self) -> bool {
        let mut line = String::new();
        match self.output.read_line(&mut line) {
            Ok(0) => return false,
            Ok(_) => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => panic!("a writer is stuck"),
            Err(error) => panic!("{error}"),
        }
        match line.trim_end() {
            Self::COMMITTING => {}
            Self::COMMITTED => self.acknowledged_count += 1,
            other => panic!("a writer said: {other}"),
        }
        true
    }

    fn expect_line(&mut self) {
        assert!(self.read_line(), "a writer ended by itself");
    }

    /// Returns how many commits it had acknowledged.
    fn kill(mut self) -> usize {
        self.process.kill().unwrap();
        while self.read_line() {}
        let status = self.process.wait().unwrap();
        assert_eq!(
            status.signal(),
            Some(libc::SIGKILL),
            "a writer ended by itself"
        );
        self.acknowledged_count
    }
}

impl Drop for Writer {
    /// After a failure, no process is left holding the write lock.
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// Starts one writer after another for one owner, and kills each.
struct Killer<'k> {
    path: &'k Path,
    db: Connection,
    owner: u64,
    holdings: Holdings,
    random: Rng,
    /// How long the last explicit `commit` took, of those that were left to finish.
    commit_time: Duration,
}

impl Killer<'_> {
    fn kill_one(&mut self) {
        let spared_count = self.random.usize(..2);
        let mut transactions = Vec::new();
        let mut states = vec![self.holdings.clone()];
        for _ in 0..spared_count + 3 {
            transactions.push(self.holdings.transact(self.owner, &mut self.random));
            states.push(self.holdings.clone());
        }

        let mut writer = Writer::start(self.path, &transactions);
        for transaction in &transactions[..spared_count] {
            writer.expect_line();
            let start = Instant::now();
            writer.expect_line();
            // The time of a statement by itself would include its wait for the lock.
            if !transaction.preparation.is_empty() {
                self.commit_time = start.elapsed();
            }
        }

        // Most kills are aimed at the next commit. The others land anywhere: in opening, in
        // waiting, or in a statement.
        if self.random.u8(..4) > 0 {
            writer.expect_line();
            thread::sleep(self.commit_time.mul_f64(self.random.f64()));
        } else {
            thread::sleep(Duration::from_micros(self.random.u64(..20_000)));
        }
        let acknowledged_count = writer.kill();

        self.holdings = Holdings::read(&self.db, self.owner);
        let allowed = Vec::from_iter(states.iter().skip(acknowledged_count).take(2));
        assert!(
            allowed.contains(&&self.holdings),
            "found {:?}, which is none of {allowed:?}",
            self.holdings
        );
    }
}

fn verify(db: &Connection) {
    assert_eq!(db.verify().unwrap(), Vec::<String>::new());
}

/// Writes, defines and verifies for as long as `is_needed`. Any error fails the test.
fn survive(db: &Connection, random: &mut Rng, kills: &AtomicU64, is_needed: impl Fn() -> bool) {
    let mut holdings = Holdings::default();
    let mut next_check = KILLS_BETWEEN_CHECKS;
    while is_needed() {
        let Transaction {
            preparation,
            commit,
        } = holdings.transact(SURVIVOR, random);
        db.execute_batch(&format!("{preparation} {commit}"))
            .unwrap();
        assert_eq!(Holdings::read(db, SURVIVOR), holdings);

        if kills.load(Ordering::Relaxed) >= next_check {
            next_check += KILLS_BETWEEN_CHECKS;
            verify(db);
            if db.is_log_enabled().unwrap() {
                db.disable_log().unwrap();
            } else {
                db.enable_log().unwrap();
            }
        }
    }
    assert_eq!(Holdings::read(db, SURVIVOR), holdings);
}

/// Kills `kill_count` writers of a new database. The seed chooses the statements, but cannot fix
/// the timing.
fn kill_writers(seed: u64, kill_count: u64) -> u64 {
    let folder = Folder::new();
    let path = folder.path("db");
    let database = Options::new().lock_timeout(TIME_LIMIT).open(&path).unwrap();
    let survivor = database.connect();
    // A scan turns to tiles after its first thousand rows, which belong to nobody.
    let definition = "create table shared (owner int, id int) as
        select {owner: -1, id: id} from range(0, 1100) as id";
    survivor.execute(definition, ()).unwrap();
    survivor.execute(TILE, ()).unwrap();
    if seed % 2 == 1 {
        survivor.enable_log().unwrap();
    }

    let mut random = Rng::with_seed(seed);
    let started = AtomicU64::new(0);
    let kills = AtomicU64::new(0);
    thread::scope(|scope| {
        let mut threads = Vec::new();
        for owner in 1..=WRITERS {
            let mut killer = Killer {
                path: &path,
                db: database.connect(),
                owner,
                holdings: Holdings::default(),
                random: random.fork(),
                commit_time: Duration::from_millis(1),
            };
            let started = &started;
            let kills = &kills;
            threads.push(scope.spawn(move || {
                let _stop = StopOnExit {
                    started,
                    kill_count,
                };
                while started.fetch_add(1, Ordering::Relaxed) < kill_count {
                    killer.kill_one();
                    kills.fetch_add(1, Ordering::Relaxed);
                }
                killer
            }));
        }

        let _stop = StopOnExit {
            started: &started,
            kill_count,
        };
        survive(&survivor, &mut random, &kills, || {
            threads.iter().any(|thread| !thread.is_finished())
        });

        // The last kills must not have undone what was found before them.
        for thread in threads {
            let killer = thread.join().unwrap();
            assert_eq!(Holdings::read(&survivor, killer.owner), killer.holdings);
        }
    });
    verify(&survivor);
    kills.into_inner()
}

/// Leaves no kills for the other threads to start, so that a panic ends a long run at once.
struct StopOnExit<'s> {
    started: &'s AtomicU64,
    kill_count: u64,
}

impl Drop for StopOnExit<'_> {
    fn drop(&mut self) {
        self.started.fetch_max(self.kill_count, Ordering::Relaxed);
    }
}

#[test]
fn mixed_writers_are_killed_beside_one_connection() {
    let kills = kill_writers(0, rounds(40).end);
    println!("{kills} kills on one database");
}

/// The trees of dropped tables and indexes are used again, so only in a young database does a
/// definition add one. That is the hardest commit for the other processes to catch up with.
#[test]
fn mixed_writers_are_killed_while_they_add_trees() {
    let mut kills = 0;
    for round in rounds(3) {
        kills += kill_writers(round + 1, 10);
    }
    println!("{kills} kills on young databases");
}
