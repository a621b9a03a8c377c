//! SQLite's side of "start the command". It is a program of its own, so that it pays for loading
//! nothing but SQLite.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let words = Vec::from_iter(std::env::args());
    let [_, path, sql] = &words[..] else {
        return Err("usage: sqlite-lookup DATABASE QUERY".into());
    };
    let sqlite = rusqlite::Connection::open(path)?;
    let number: f64 = sqlite.query_row(sql, (), |row| row.get(0))?;
    println!("{number}");
    Ok(())
}
