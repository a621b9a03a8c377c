//! Rows to and from Arrow's record batches, for the Python package. None of this is public for good,
//! since it would tie Quire to one version of Arrow.

use arrow_array::RecordBatch;

use super::{Rows, Table};
use crate::common::error::{Result, counted};
use crate::files::arrow::{BatchCollector, Converter};
use crate::storage::codec::Encoder;
use crate::storage::datum::{Datum, Owned};
use crate::value::Value;

impl Rows {
    /// The rows `first`, and then the rest, in at least one batch.
    #[doc(hidden)]
    pub fn to_record_batches(
        &mut self,
        first: impl IntoIterator<Item = Value>,
    ) -> Result<Vec<RecordBatch>> {
        let mut collector = BatchCollector::new(self.results.outputs.clone());
        for row in first {
            collector.push(&Owned::from_value(&row)?)?;
        }
        while self.results.advance()? {
            collector.push(self.results.current())?;
        }
        collector.finish(&self.monitor)
    }
}

impl Table<'_> {
    /// Like [`Self::insert_many`], for the rows of a batch.
    #[doc(hidden)]
    pub fn insert_record_batch(&self, batch: &RecordBatch) -> Result<u64> {
        self.connection.session()?.write_once(|changes| {
            let mut converter = Converter::default();
            let rows =
                (0..batch.num_rows()).map(|row| Datum::object(converter.members(batch, row)?));
            let encode =
                |row: Result<Owned>, encoder: &mut Encoder<'_>| row?.encode_within(encoder);
            let count = self.write_encoded(changes, rows, encode, None, |_| Ok(()))?;

            if converter.not_finite > 0 {
                let values = counted(converter.not_finite, "value");
                changes
                    .env
                    .monitor
                    .note(format!("read NaN or Infinity as null in {values}"));
            }
            Ok(count)
        })
    }
}
