//! A library's value inside a Python object.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Any thread may use a Python object, hence the lock. Python aligns an object to 16 bytes and the library's vector
/// registers need 64, hence the box: without it, a policy's first control can crash the interpreter.
#[derive(Default)]
pub struct Shared<T>(Box<Mutex<T>>);

impl<T> Shared<T> {
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T> From<T> for Shared<T> {
    fn from(value: T) -> Self {
        Self(Box::new(Mutex::new(value)))
    }
}
