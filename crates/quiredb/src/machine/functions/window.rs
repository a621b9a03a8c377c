//! The functions that give each row a value from the rows around it.
//!
//! The window operator computes them.

use super::{Aggregate, Returns};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WindowFunction {
    RowNumber,
    Rank,
    DenseRank,
    PercentRank,
    CumeDist,
    Ntile,
    Lag,
    Lead,
    FirstValue,
    LastValue,
    NthValue,
    Aggregate(Aggregate),
}

impl WindowFunction {
    pub const fn returns(self) -> Returns {
        match self {
            Self::RowNumber
            | Self::Rank
            | Self::DenseRank
            | Self::PercentRank
            | Self::CumeDist
            | Self::Ntile => Returns::Number,
            Self::Lag | Self::Lead | Self::FirstValue | Self::LastValue | Self::NthValue => {
                Returns::OneOfArguments
            }
            Self::Aggregate(aggregate) => aggregate.returns(),
        }
    }

    /// Whether it takes the rows of its frame. The others take their whole partition.
    pub fn uses_frame(self) -> bool {
        match self {
            Self::FirstValue | Self::LastValue | Self::NthValue | Self::Aggregate(_) => true,
            Self::RowNumber
            | Self::Rank
            | Self::DenseRank
            | Self::PercentRank
            | Self::CumeDist
            | Self::Ntile
            | Self::Lag
            | Self::Lead => false,
        }
    }
}
