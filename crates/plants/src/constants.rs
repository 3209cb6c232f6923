//! The constants of an algorithm that exists in Rust and in C. Rust defines them, and `export` writes them into C.

/// One of them, as C needs it.
pub struct Constant {
    /// Its algorithm's name and its own, in any case.
    pub name: &'static str,
    /// Its value.
    pub value: f64,
    /// Whether it is a count.
    pub is_whole: bool,
}

/// Declares a struct of constants and its one value, with a method `all` that lists them.
#[macro_export]
macro_rules! constants {
    ($(#[$doc:meta])* $name:ident: $kind:ident { $($(#[$reason:meta])* $field:ident: $type:ident = $value:expr,)+ }) => {
        $(#[$doc])*
        pub struct $kind { $($(#[$reason])* pub $field: $type,)+ }

        $(#[$doc])*
        pub const $name: $kind = $kind { $($field: $value,)+ };

        impl $kind {
            /// Each with its name.
            pub fn all(&self) -> Vec<$crate::Constant> {
                vec![$($crate::Constant {
                    name: concat!(stringify!($name), "_", stringify!($field)),
                    value: self.$field as f64,
                    is_whole: stringify!($type) != "f64",
                },)+]
            }
        }
    };
}
