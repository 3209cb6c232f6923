//! A simulated boiler that is not quite its file, and its controller in the library or as C in this process.

use crate::firmware::shell;
use crate::support::{Sandbox, example_plant, normal};
use serde_json::Value;
use std::collections::VecDeque;
use std::ffi::{CString, c_int, c_void};
use trainer::{ExportOptions, Policy};

pub fn file() -> Value {
    serde_json::from_str(&std::fs::read_to_string(example_plant("boiler").replace("/plants/", "/devices/")).unwrap())
        .unwrap()
}

/// As `solve` makes it without training. It leaves the policy in the folder `policy`.
pub fn policy(sandbox: &Sandbox, file: &Value) -> Policy {
    sandbox.write("boiler.json", file.to_string());
    sandbox.ok("solve boiler.json --set horizon=12 --set ends_on_value=false --out policy --overwrite");
    Policy::load(sandbox.path("policy")).unwrap()
}

/// It is 10% stronger than its file and a second later, and its surroundings are 3 degrees colder.
pub struct Boiler {
    jacket: f64,
    pub water: f64,
    valves: VecDeque<f64>,
    pub surroundings: f64,
    /// The thermometer's noise, and its step.
    pub sensor: (f64, f64),
    rng: fastrand::Rng,
}

impl Boiler {
    pub fn at_rest(valve: f64, seed: u64) -> Self {
        let (water, rng) = (17.0 + 0.66 * valve, fastrand::Rng::with_seed(seed));
        Self { jacket: water, water, valves: vec![valve; 5].into(), surroundings: 17.0, sensor: (0.05, 0.25), rng }
    }

    pub fn read(&mut self) -> f64 {
        ((self.water + self.sensor.0 * normal(&mut self.rng)) / self.sensor.1).round() * self.sensor.1
    }

    pub fn step(&mut self, valve: f64) {
        self.valves.push_back(valve);
        let heat = self.surroundings + 0.66 * self.valves.pop_front().unwrap();
        for _ in 0..4 {
            self.water += (self.jacket - self.water) / 16.0;
            self.jacket += (heat - self.jacket) / 80.0;
        }
    }
}

pub trait Regulator {
    /// The valve and the flags. `applied` may be NaN.
    fn ask(&mut self, reading: f64, set_point: f64, applied: f64) -> (f64, u32);
    /// It goes on from what it has stored, or else begins afresh.
    fn reboot(&mut self, has_stored: bool);
}

impl Regulator for Policy {
    fn ask(&mut self, reading: f64, set_point: f64, applied: f64) -> (f64, u32) {
        self.set_parameter("set_point", set_point).unwrap();
        if !applied.is_nan() {
            self.set_controls(&[applied]).unwrap();
        }
        (self.control_from_outputs(&[reading]).unwrap()[0], self.status().flags)
    }

    fn reboot(&mut self, has_stored: bool) {
        if has_stored { *self = Self::from_json(&self.to_json()).unwrap() } else { self.restart() }
    }
}

const SHIM: &str = r#"
#include "c/controller.c"
#include <string.h>
static boiler_controller banks[2];
static int bank;
void reboot(int has_stored) {
    banks[!bank] = banks[bank], memset(&banks[bank], 0xFF, sizeof banks[0]), bank = !bank;
    if (!has_stored) boiler_controller_init(&banks[bank]);
}
int ask(double *values) {
    real reading = R(values[0]), valve = R(values[2]);
    boiler_controller_set_parameter(&banks[bank], 0, R(values[1]));
    boiler_controller_set_controls(&banks[bank], &valve);
    int flags = boiler_controller_step(&banks[bank], &reading, &valve);
    return values[0] = valve, flags;
}
"#;

pub struct Firmware {
    ask: extern "C" fn(*mut f64) -> c_int,
    reboot: extern "C" fn(c_int),
}

impl Firmware {
    pub fn of(sandbox: &Sandbox, policy: &Policy) -> Self {
        let mut options = ExportOptions::default();
        options.name = Some("boiler".into());
        policy.export(sandbox.path("c"), &options).unwrap();
        sandbox.write("shim.c", SHIM);
        shell(sandbox, "cc -O2 -shared -fPIC shim.c -lm -o shim.so");
        let path = CString::new(sandbox.path("shim.so").to_str().unwrap()).unwrap();
        // SAFETY: the shim defines both functions so, and stays loaded.
        let own = unsafe {
            let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW);
            assert!(!library.is_null());
            Self {
                ask: std::mem::transmute::<*mut c_void, extern "C" fn(*mut f64) -> c_int>(libc::dlsym(
                    library,
                    c"ask".as_ptr(),
                )),
                reboot: std::mem::transmute::<*mut c_void, extern "C" fn(c_int)>(libc::dlsym(
                    library,
                    c"reboot".as_ptr(),
                )),
            }
        };
        (own.reboot)(0);
        own
    }
}

impl Regulator for Firmware {
    fn ask(&mut self, reading: f64, set_point: f64, applied: f64) -> (f64, u32) {
        let mut values = [reading, set_point, applied];
        let flags = (self.ask)(values.as_mut_ptr());
        (values[0], flags as u32)
    }

    fn reboot(&mut self, has_stored: bool) {
        (self.reboot)(has_stored.into());
    }
}

/// Runs a check on the library's controller of a file, and then on its C.
pub fn on_both(file: &Value, check: impl Fn(&mut dyn Regulator, &str)) {
    let sandbox = Sandbox::new();
    let mut policy = policy(&sandbox, file);
    let mut firmware = Firmware::of(&sandbox, &policy);
    check(&mut policy, "library");
    check(&mut firmware, "C");
}
