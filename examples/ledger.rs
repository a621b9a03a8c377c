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

struct Ledger(Connection);

impl Ledger {
    fn open(path: &str) -> Result<Self> {
        let db = Connection::open(path)?;
        db.execute_batch(SCHEMA).map(|()| Self(db))
    }

    fn issue(&self, invoice: NewInvoice<'_>) -> Result<Option<Invoice>> {
        let invoices = self.0.table("invoices")?;
        invoices.get(invoices.insert(invoice)?)
    }

    /// Fails with a conflict if the invoice has changed since it was read.
    fn pay(&self, invoice: &Invoice, amount: Decimal) -> Result<()> {
        let booking = self.0.transaction()?;
        booking.execute(
            "insert into payments ({invoice: ?, amount: ?, at: now()})",
            (invoice.id, amount),
        )?;
        booking.execute(
            "update invoices set owed = owed - ? where id = ? if version = ?",
            (amount, invoice.id, invoice.version),
        )?;
        booking.commit()
    }

    fn overdue(&self, today: &str) -> Result<Vec<(String, Decimal)>> {
        self.0.query_all(
            "select customer, sum(owed) from invoices where owed > 0 and due < ? group by customer",
            [today],
        )
    }
}

fn report() -> Result<Vec<String>> {
    let (ledger, mut lines) = (Ledger::open(":memory:")?, Vec::new());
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
    if let Some(invoice) = ledger.issue(NewInvoice {
        customer: "Acme",
        due: "2026-04-01",
        owed: Decimal::new(150_075, 2),
    })? {
        ledger.pay(&invoice, Decimal::new(500, 0))?;
        match ledger.pay(&invoice, Decimal::new(500, 0)) {
            Err(error) if error.kind() == ErrorKind::Conflict => {
                lines.push(format!(
                    "already booked: {} is owed now",
                    error.row().unwrap_or(&Value::Null)["owed"]
                ));
            }
            other => other?,
        }
    }
    lines.extend(
        ledger
            .overdue("2026-05-01")?
            .iter()
            .map(|(customer, owed)| format!("{customer} is late with {owed}")),
    );
    Ok(lines)
}

fn main() -> Result<()> {
    report().map(|lines| println!("{}", lines.join("\n")))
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
