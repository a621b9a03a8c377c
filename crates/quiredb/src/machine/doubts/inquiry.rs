//! Reading as few rows as will decide a program's suspicions.
//!
//! Tables are read before the program starts, so that a write with a doubt has done nothing yet.
//! A file may be a pipe, and is slow to read twice, so its rows are watched as the program reads them.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::evidence::{Evidence, Status, mistaken_for};
use super::suspicion::{Claim, MemberUse, Rows, Suspicion, Suspicions, Types};
use super::wording;
use crate::common::doubt::{Advice, Fingerprint};
use crate::common::error::Result;
use crate::storage::datum::Datum;
use crate::storage::store::Scan;
use crate::storage::txn::Txn;
use crate::table::StatementEnv;
use crate::table::catalog::Table;

/// How far each table is read, in turns, while a suspicion stands. Turns let a join's first rows meet.
const SAMPLE_TURNS: [u64; 3] = [1, 16, 1024];

/// How far a table is searched for a sign of a slip, if its first rows gave none. To prove a slip of
/// which there is a sign, all rows are read.
const SEARCHED_ROWS: u64 = 1 << 18;

/// One suspicion that is not decided yet.
struct Case<'a> {
    suspicion: &'a Suspicion,
    /// The suspicion's own, and the types of this run's parameters if they bear on it.
    fingerprint: Fingerprint,
    evidence: Evidence,
    /// Whether a row that refutes it now does so for later runs too.
    is_lasting: bool,
    /// The files that bear on it and have not ended, by their variables.
    awaited_files: Vec<usize>,
    /// How far to read its tables while nothing points to a slip.
    searched_rows: u64,
}

impl Case<'_> {
    fn status(&self) -> Status {
        self.evidence.status(&self.suspicion.claim)
    }

    fn wants_row(&self, position: u64) -> bool {
        match self.status() {
            Status::Refuted | Status::Proven => false,
            Status::Unlikely => position < self.searched_rows,
            Status::Likely => true,
        }
    }
}

pub(crate) struct Inquiry<'a> {
    txn: &'a Txn,
    env: &'a StatementEnv,
    /// Those that wait for files.
    cases: Vec<Case<'a>>,
}

impl<'a> Inquiry<'a> {
    /// Decides all suspicions that need no file, and returns what is left to watch for, if anything.
    #[inline]
    pub fn start(
        suspicions: &'a Suspicions,
        parameters: &[Datum<'_>],
        txn: &'a Txn,
        env: &'a StatementEnv,
    ) -> Result<Option<Box<Self>>> {
        if suspicions.list.is_empty() {
            return Ok(None);
        }
        let signature = signature_of(parameters);
        if suspicions.settled_for.load(Ordering::Relaxed) == signature {
            return Ok(None);
        }
        Self::open(suspicions, parameters, signature, txn, env)
    }

    #[cold]
    fn open(
        suspicions: &'a Suspicions,
        parameters: &[Datum<'_>],
        signature: u64,
        txn: &'a Txn,
        env: &'a StatementEnv,
    ) -> Result<Option<Box<Self>>> {
        let mut inquiry = Self {
            txn,
            env,
            cases: Vec::new(),
        };

        let mut is_settled = true;
        for suspicion in &suspicions.list {
            let case = open_case(suspicion, parameters, signature)?;
            if case.status() == Status::Refuted {
                continue;
            }
            let advice = if case.is_lasting {
                env.doubts().advise(case.fingerprint)
            } else {
                Advice::Investigate
            };
            match advice {
                Advice::Investigate => inquiry.cases.push(case),
                Advice::SkipThisTime => is_settled = false,
                Advice::SkipForGood => {}
            }
        }
        // What this run refutes is remembered, so the next run finds nothing left and gets here.
        if is_settled && inquiry.cases.is_empty() {
            suspicions.settled_for.store(signature, Ordering::Relaxed);
        }

        inquiry.decide_ready_cases()?;
        if inquiry.cases.is_empty() {
            return Ok(None);
        }
        // A sample of the tables lets the first row of a file refute a claim about both.
        let mut readers = TableReaders::of(&inquiry.cases, txn)?;
        readers.sample(&mut inquiry.cases, env)?;
        Ok(Some(Box::new(inquiry)))
    }

    /// Whether the next row of the file `file` may decide anything.
    pub fn awaits(&self, file: usize) -> bool {
        let mut cases = self.cases.iter();
        cases.any(|case| case.awaited_files.contains(&file))
    }

    /// Takes in a row of the file `file`. In a uniform file, all rows have the same members, and
    /// each member one type.
    pub fn see_file_row(&mut self, file: usize, row: &Datum<'_>, is_uniform: bool) -> Result<()> {
        for case in &mut self.cases {
            if !case.awaited_files.contains(&file) {
                continue;
            }
            let claim = &case.suspicion.claim;
            case.evidence.observe(claim, &Rows::File(file), row)?;

            let is_about_names =
                matches!(claim, Claim::MissingMember(_) | Claim::QuotedName { .. });
            match case.status() {
                Status::Refuted | Status::Proven => case.awaited_files.clear(),
                Status::Likely if is_uniform => case.awaited_files.retain(|it| *it != file),
                Status::Unlikely if is_uniform && is_about_names => {
                    case.awaited_files.retain(|it| *it != file);
                }
                Status::Likely | Status::Unlikely => {}
            }
        }
        self.decide_ready_cases()
    }

    /// Whether the rest of a file that the program stopped reading could still avert a doubt.
    pub fn needs_rest_of(&self, file: usize) -> bool {
        let needs_it =
            |case: &Case| case.awaited_files.contains(&file) && case.status() == Status::Likely;
        self.cases.iter().any(needs_it)
    }

    pub fn end_file(&mut self, file: usize) -> Result<()> {
        for case in &mut self.cases {
            case.awaited_files.retain(|it| *it != file);
        }
        self.decide_ready_cases()
    }

    /// Decides the cases that wait for no file.
    fn decide_ready_cases(&mut self) -> Result<()> {
        let is_ready = |case: &mut Case| case.awaited_files.is_empty();
        let mut ready: Vec<_> = self.cases.extract_if(.., is_ready).collect();
        if ready.is_empty() {
            return Ok(());
        }

        let mut readers = TableReaders::of(&ready, self.txn)?;
        readers.sample(&mut ready, self.env)?;
        if readers.have_more() {
            for case in &mut ready {
                if case.status() == Status::Unlikely {
                    case.searched_rows = self.search_depth(&case.suspicion.claim)?;
                }
            }
            // Searching one table may give a reason to read another to its end.
            readers.read_up_to(SEARCHED_ROWS, &mut ready, self.env)?;
            readers.read_up_to(u64::MAX, &mut ready, self.env)?;
        }

        for case in ready {
            self.decide(&case)?;
        }
        Ok(())
    }

    /// How many rows are worth searching for a sign of a slip, when a sample gave none.
    fn search_depth(&self, claim: &Claim) -> Result<u64> {
        // The shapes list the member names of nearly all objects in the database, and are few.
        let is_promising = match claim {
            Claim::MissingMember(_) if self.tells_of_unknown(claim) => return Ok(u64::MAX),
            Claim::MissingMember(member) => {
                let is_alike = |name: &str| mistaken_for(member, name).is_some();
                self.txn.any_shape_has(is_alike)?
            }
            Claim::QuotedName { name, .. } => self.txn.any_shape_has(|held| held == name)?,
            Claim::TypeMismatch { .. } | Claim::StringCondition(_) => false,
        };
        Ok(if is_promising { SEARCHED_ROWS } else { 0 })
    }

    /// Whether to tell that no row has a member even if nothing like it exists. A person wants to
    /// know that. A program may well ask for a member that is yet to be written.
    fn tells_of_unknown(&self, claim: &Claim) -> bool {
        let is_read =
            matches!(claim, Claim::MissingMember(member) if member.usage == MemberUse::Read);
        is_read && self.env.doubts().policy().confirm.is_some()
    }

    fn decide(&self, case: &Case<'_>) -> Result<()> {
        let doubts = self.env.doubts();
        let Suspicion { claim, span, .. } = case.suspicion;
        let doubt = || wording::doubt(claim, &case.evidence).at(*span);

        match case.status() {
            Status::Refuted if case.is_lasting => doubts.policy().memory.refute(case.fingerprint),
            Status::Likely | Status::Proven => doubts.raise(case.fingerprint, doubt())?,
            Status::Unlikely if case.evidence.has_parent && self.tells_of_unknown(claim) => {
                doubts.tell(case.fingerprint, &doubt());
            }
            Status::Refuted | Status::Unlikely => {}
        }
        Ok(())
    }
}

/// A number, never 0, that tells apart the types of the parameters and of their first elements.
#[inline]
fn signature_of(parameters: &[Datum<'_>]) -> u64 {
    let mut signature: u64 = 1;
    for parameter in parameters {
        let mut bits = u64::from(Types::of(parameter).bits());
        if let Some(Ok(first)) = parameter.as_array().and_then(|array| array.iter().next()) {
            bits |= u64::from(Types::of(&first).bits()) << 8;
        }
        signature = signature.wrapping_mul(0x1_0001).wrapping_add(bits << 1);
    }
    signature
}

/// A case that has seen its constants and parameters.
fn open_case<'a>(
    suspicion: &'a Suspicion,
    parameters: &[Datum<'_>],
    signature: u64,
) -> Result<Case<'a>> {
    let claim = &suspicion.claim;
    let mut case = Case {
        suspicion,
        fingerprint: suspicion.fingerprint,
        evidence: Evidence::new(claim),
        is_lasting: false,
        awaited_files: Vec::new(),
        searched_rows: SAMPLE_TURNS[SAMPLE_TURNS.len() - 1],
    };

    for place in claim.places() {
        match &place.rows {
            Rows::Table(_) => case.is_lasting = true,
            Rows::File(file) => case.awaited_files.push(*file),
            Rows::Constant(value) => case.evidence.observe(claim, &place.rows, value)?,
            Rows::Parameter(position) => {
                case.evidence
                    .observe(claim, &place.rows, &parameters[*position])?;
                case.fingerprint = Fingerprint::of((case.fingerprint, signature));
            }
        }
    }

    // The same claim with other constants is another claim.
    let Evidence { left, right, .. } = &case.evidence;
    case.fingerprint = Fingerprint::of((case.fingerprint, left, right));
    case.is_lasting &= case.awaited_files.is_empty();
    if case.status() == Status::Proven {
        case.awaited_files.clear();
    }
    Ok(case)
}

struct TableReader<'a> {
    table: &'a Arc<Table>,
    rows: &'a Rows,
    /// The positions of the cases that it bears on.
    cases: Vec<usize>,
    /// None once it has ended.
    scan: Option<Scan<'a>>,
    position: u64,
}

/// A reader for each table that bears on some cases.
struct TableReaders<'a> {
    txn: &'a Txn,
    readers: Vec<TableReader<'a>>,
}

impl<'a> TableReaders<'a> {
    fn of(cases: &[Case<'a>], txn: &'a Txn) -> Result<Self> {
        let mut readers: Vec<TableReader> = Vec::new();
        for (number, case) in cases.iter().enumerate() {
            for place in case.suspicion.claim.places() {
                let Rows::Table(table) = &place.rows else {
                    continue;
                };
                match readers.iter_mut().find(|it| it.rows.is_same(&place.rows)) {
                    Some(reader) if reader.cases.contains(&number) => {}
                    Some(reader) => reader.cases.push(number),
                    None => readers.push(TableReader {
                        table,
                        rows: &place.rows,
                        cases: vec![number],
                        scan: Some(txn.glance_at(table.tree)?),
                        position: 0,
                    }),
                }
            }
        }
        Ok(Self { txn, readers })
    }

    fn have_more(&self) -> bool {
        self.readers.iter().any(|reader| reader.scan.is_some())
    }

    fn sample(&mut self, cases: &mut [Case<'_>], env: &StatementEnv) -> Result<()> {
        for rows in SAMPLE_TURNS {
            self.read_up_to(rows, cases, env)?;
        }
        Ok(())
    }

    /// Reads on in each table, for as long as a case wants that, but not past row `end`.
    fn read_up_to(&mut self, end: u64, cases: &mut [Case<'_>], env: &StatementEnv) -> Result<()> {
        for reader in &mut self.readers {
            while reader.position < end
                && let Some(scan) = &mut reader.scan
                && (reader.cases.iter()).any(|case| cases[*case].wants_row(reader.position))
            {
                env.monitor.tick("checking", reader.position, None)?;
                let Some(entry) = scan.advance()? else {
                    reader.scan = None;
                    break;
                };
                reader.position += 1;

                // A damaged row is for the statement to report, if it needs that row.
                let Ok(row) = reader.table.read_row(entry, self.txn) else {
                    continue;
                };
                for case in &reader.cases {
                    let case = &mut cases[*case];
                    case.evidence
                        .observe(&case.suspicion.claim, reader.rows, &row)?;
                }
            }
        }
        Ok(())
    }
}
