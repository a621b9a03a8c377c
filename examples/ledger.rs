//! An invoicing ledger: exact money, generated ids, and payments that two clerks cannot both book.
//!
//! Run it with `cargo run --example ledger`.

use quiredb::{Connection, Decimal, ErrorKind, Result, Value};
use serde::{Deserialize, Serialize};

const SCHEMA: &str = "
    create table if not exists invoices (id int default seq(invoice)) record (
        customer varchar(100) not null,
        due      date not null,
        owed     numeric(12,2) not null,
        version  long auto_update
    ) check (owed >= 0);
    create index if not exists on invoices (due) where owed > 0;
    create table if not exists payments";

#[derive(Serialize)]
struct NewInvoice<'a> {
    customer: &'a str,
    due: &'a str,
    owed: Decimal,
}

#[derive(Deserialize)]
struct Invoice {
    id: i64,
    version: i64,
}

struct Ledger {
    db: Connection,
}

impl Ledger {
    fn open(path: &str) -> Result<Self> {
        let db = Connection::open(path)?;
        db.execute_batch(SCHEMA)?;
        Ok(Self { db })
    }

    /// Stores an invoice, and reads it back for the id and the version that it was given.
    fn issue(&self, invoice: NewInvoice<'_>) -> Result<Option<Invoice>> {
        let invoices = self.db.table("invoices")?;
        let id = invoices.insert(invoice)?;
        invoices.get(id)
    }

    /// Fails with a conflict if the invoice has changed since it was read.
    fn pay(&self, invoice: &Invoice, amount: Decimal) -> Result<()> {
        let booking = self.db.transaction()?;
        booking.execute(
            "insert into payments ({invoice: ?, amount: ?, at: now()})",
            (invoice.id, amount),
        )?;
        // If the version has changed, `?` drops the transaction, which takes the payment back too.
        booking.execute(
            "update invoices set owed = owed - ? where id = ? if version = ?",
            (amount, invoice.id, invoice.version),
        )?;
        booking.commit()
    }

    /// What each customer owes on invoices that were due before `today`.
    fn overdue(&self, today: &str) -> Result<Vec<(String, Decimal)>> {
        self.db.query_all(
            "select customer, sum(owed) from invoices where owed > 0 and due < ?
             group by customer",
            [today],
        )
    }
}

fn report() -> Result<Vec<String>> {
    let ledger = Ledger::open(":memory:")?;
    let mut lines = Vec::new();

    ledger.issue(NewInvoice {
        customer: "Acme",
        due: "2026-03-01",
        owed: Decimal::new(10, 2),
    })?;
    ledger.issue(NewInvoice {
        customer: "Birch",
        due: "2026-09-01",
        owed: Decimal::new(9900, 2),
    })?;
    let issued = ledger.issue(NewInvoice {
        customer: "Acme",
        due: "2026-04-01",
        owed: Decimal::new(150_075, 2),
    })?;

    // Two clerks have read the same version of the invoice, and both try to book its payment.
    if let Some(invoice) = issued {
        let amount = Decimal::new(500, 0);
        ledger.pay(&invoice, amount)?;
        match ledger.pay(&invoice, amount) {
            // A conflict carries the row as it now stands.
            Err(error) if error.kind() == ErrorKind::Conflict => {
                let current = error.row().unwrap_or(&Value::Null);
                lines.push(format!("already booked: {} is owed now", current["owed"]));
            }
            other => other?,
        }
    }

    for (customer, owed) in ledger.overdue("2026-05-01")? {
        lines.push(format!("{customer} is late with {owed}"));
    }
    Ok(lines)
}

fn main() -> Result<()> {
    for line in report()? {
        println!("{line}");
    }
    Ok(())
}

#[test]
fn a_payment_is_booked_once() {
    assert_eq!(
        report().unwrap(),
        [
            r#"already booked: "1000.75" is owed now"#,
            "Acme is late with 1000.85"
        ]
    );
}
