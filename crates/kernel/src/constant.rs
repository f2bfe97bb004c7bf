//! The constant kernel k = 1: an unknown offset.

use std::marker::PhantomData;

use crate::Kernel;

/// k = 1 on any type of input. Give it a variance with [`Scaled`](crate::Scaled).
pub struct Constant<T: ?Sized>(PhantomData<fn(&T)>);

impl<T: ?Sized> Default for Constant<T> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<T: ?Sized> Clone for Constant<T> {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl<T: ?Sized + Sync> Kernel for Constant<T> {
    type Input = T;

    fn eval(&self, _: &T, _: &T) -> f64 {
        1.0
    }

    fn is_differentiable(&self) -> bool {
        true
    }
}
