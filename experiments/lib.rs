//! The JSON files of this folder, embedded. Internal to `trainer`.

macro_rules! embedded {
    ($($name:literal)+) => {
        &[$(($name, include_str!(concat!($name, ".json")))),+]
    };
}

/// Each experiment's name and text.
pub const BUILT_IN: &[(&str, &str)] = embedded!("sine" "sign" "wave" "sine-masked" "sign-masked" "sign-masked-slow" "wave-masked" "lq" "pendulum" "cartpole" "linear");
