//! How the doubt about a prediction grows, in a model that is made of linear systems alone.
//!
//! Their filters give the variance that disturbances and the first state leave. Copies with slightly other weights
//! give the variance that comes from the weights, which is large for inputs unlike those of the record.

use super::fitted::FittedMember;
use crate::{BankTask, Member};

/// The copies' weights are this share of a standard error away.
pub const NEARNESS: f64 = 0.01;

/// Each linear system, followed by its copies.
#[derive(Clone)]
pub struct Doubt {
    families: Vec<Vec<Member>>,
}

impl Doubt {
    /// None if they do not fit the task.
    pub fn new(families: &[Vec<FittedMember>], task: &BankTask) -> Option<Self> {
        let family = |parts: &Vec<FittedMember>| parts.iter().map(|part| part.member(task)).collect();
        Some(Self { families: families.iter().map(family).collect::<Option<_>>()? })
    }

    pub fn members(&mut self) -> impl Iterator<Item = &mut Member> {
        self.families.iter_mut().flatten()
    }

    /// Of the last prediction of a target.
    pub fn variance(&mut self, target: usize) -> f64 {
        let of_family = |family: &mut Vec<Member>| {
            let (system, copies) = family.split_first_mut()?;
            let output = system.output(target)?;
            let squares: f64 =
                copies.iter().filter_map(|copy| copy.output(target)).map(|other| (other - output).powi(2)).sum();
            Some(system.variance(target) + squares / (NEARNESS * NEARNESS))
        };
        self.families.iter_mut().find_map(of_family).unwrap_or(0.0)
    }
}
