//! A stored file loads exactly as it was saved, or is refused with the cause.

use crate::support::{Sandbox, fixture, plant_rows, table};
use serde_json::{Value, json};
use trainer::{Error, Estimator, Filter, Model, Plant, PlantController, Policy};

/// Loads a file, uses what it holds for a few steps, and gives the text that it saved before those.
pub type Loader = fn(&str) -> Result<String, Error>;

fn finite(values: &[f64]) {
    assert!(values.iter().all(|value| value.is_finite()), "{values:?} came without an error");
}

fn policy(text: &str) -> Result<String, Error> {
    let mut policy = Policy::from_json(text)?;
    let state = vec![0.3; policy.plant().states().len()];
    policy.control(&state).into_iter().for_each(finite);
    policy.far_outside(&state);
    Ok(policy.to_json())
}

fn controller(text: &str) -> Result<String, Error> {
    let mut controller = PlantController::from_json(text)?;
    let saved = controller.to_json();
    (0..3).for_each(|_| controller.control(&[0.3, 0.1]).into_iter().for_each(finite));
    saved
}

fn model(text: &str) -> Result<String, Error> {
    let mut model = Model::from_json(text)?;
    for row in 0..8 {
        _ = model.set_time(f64::from(row * row));
        model.predict(&[0.5]).into_iter().for_each(|predictions| finite(&[predictions[0].value]));
        _ = model.correct(&[f64::from(row).powi(9)]);
    }
    Ok(model.to_json())
}

fn filter(text: &str) -> Result<String, Error> {
    let mut filter = Filter::from_json(text)?;
    let saved = filter.to_json();
    for row in 0..4 {
        _ = filter.learn(&[f64::from(row).powi(9)]);
        filter.predict(&[0.5]).into_iter().for_each(|predictions| finite(&[predictions[0].value]));
    }
    saved
}

/// Files from before the envelope.
pub fn old_files() -> Vec<(String, Loader)> {
    let files: [(&str, Loader); 6] = [
        ("library/policy.json", policy),
        ("library/matrix-policy.json", policy),
        ("library/quadratic-controller.json", controller),
        ("library/neural-controller.json", controller),
        ("library/waiting-filter.json", filter),
        ("seasonal-model/model.json", model),
    ];
    files.map(|(name, load)| (std::fs::read_to_string(fixture(&format!("v1/{name}"))).unwrap(), load)).into()
}

/// Files of a task with all the keys of a plant file.
pub fn task_files() -> [(String, Loader); 2] {
    let files: [(&str, Loader); 2] = [("v3/policy.json", policy), ("v3/controller.json", controller)];
    files.map(|(name, load)| (std::fs::read_to_string(fixture(name)).unwrap(), load))
}

fn estimator(text: &str) -> Result<String, Error> {
    let mut estimator = Estimator::from_json(text)?;
    let saved = estimator.to_json();
    for row in 0..4 {
        _ = (estimator.correct(&[f64::from(row).powi(9)]), estimator.advance(&[0.5]));
        finite(estimator.state());
    }
    Ok(saved)
}

fn sensing_policy(text: &str) -> Result<String, Error> {
    let mut policy = Policy::from_json(text)?;
    let saved = policy.to_json();
    (0..3).for_each(|_| policy.control_from_outputs(&[0.3]).into_iter().for_each(finite));
    Ok(saved)
}

fn surrogate(text: &str) -> Result<String, Error> {
    Model::from_json(text).inspect(|model| drop(model.plant(&[]))).map(|model| model.to_json())
}

/// Files that hold an estimate, or a model to control by.
pub fn sensing_files() -> [(String, Loader); 4] {
    let files: [(&str, Loader); 4] = [
        ("estimator", estimator),
        ("sensing-policy", sensing_policy),
        ("sensing-controller", controller),
        ("surrogate-model", surrogate),
    ];
    files.map(|(name, load)| (std::fs::read_to_string(fixture(&format!("v3/{name}.json"))).unwrap(), load))
}

/// The pointer of every key, and of the first and the last entry of every list.
pub fn places(value: &Value, at: &str) -> Vec<String> {
    let own: Vec<(String, &Value)> = match value {
        Value::Object(entries) => entries.iter().map(|(key, entry)| (format!("{at}/{key}"), entry)).collect(),
        Value::Array(items) => (items.iter().enumerate())
            .filter(|(index, item)| item.is_object() || *index == 0 || index + 1 == items.len())
            .map(|(index, item)| (format!("{at}/{index}"), item))
            .collect(),
        _ => Vec::new(),
    };
    own.into_iter().flat_map(|(place, entry)| [places(entry, &place), vec![place]].concat()).collect()
}

pub fn without(file: &Value, place: &str) -> Value {
    let (mut file, (parent, key)) = (file.clone(), place.rsplit_once('/').unwrap());
    match file.pointer_mut(parent).unwrap() {
        Value::Array(items) => drop(items.remove(key.parse().unwrap())),
        object => drop(object.as_object_mut().unwrap().shift_remove(key)),
    }
    file
}

/// The file with a place deleted, and with each of these values there.
fn damaged(file: &Value, place: &str, values: &[Value]) -> Vec<Value> {
    let old = file.pointer(place).unwrap();
    let near = match old {
        Value::Bool(flag) => json!(!flag),
        Value::String(text) => json!(format!("{text}1")),
        Value::Array(items) => items.iter().rev().cloned().collect(),
        _ => old.as_u64().map_or(json!(old.as_f64().map(|number| 1.001 * number + 1e-9)), |whole| json!(whole + 1)),
    };
    let is_other = |new: &&Value| *new != old && (new.as_f64().is_none() || new.as_f64() != old.as_f64());
    let changed = values.iter().chain([&near]).filter(is_other).map(|new| {
        let mut file = file.clone();
        *file.pointer_mut(place).unwrap() = new.clone();
        file
    });
    changed.chain([without(file, place)]).collect()
}

#[test]
fn any_damage_to_a_file_in_its_envelope_is_refused() {
    for (old, load) in old_files().into_iter().chain(task_files()).chain(sensing_files()) {
        let text = load(&old).unwrap();
        let file: Value = serde_json::from_str(&text).unwrap();
        assert_eq!(load(&format!("{file:#}").replace(".0,", ",")).unwrap(), text);
        for place in places(&file, "") {
            for bad in damaged(&file, &place, &[json!(null), json!(1)]) {
                assert!(matches!(load(&bad.to_string()), Err(Error::Input(_))), "{} {place}", file["kind"]);
            }
        }
    }
}

#[test]
fn an_older_file_takes_no_default_and_cannot_panic() {
    // These were written only where they had a value, or name a plant's own parts, so their absence cannot be seen.
    let optional = ["order", "floor", "guard", "infer_dates", "missing", "repeats", "periods"];
    let values = [json!(null), json!(0), json!(-1), json!(1e300), json!(u64::MAX), json!("x"), json!([])];
    for (text, load) in old_files() {
        let file: Value = serde_json::from_str(&text).unwrap();
        for place in places(&file, "") {
            damaged(&file, &place, &values).iter().for_each(|bad| drop(load(&bad.to_string())));
            let key = place.rsplit('/').next().unwrap();
            if key.parse::<usize>().is_err() && !optional.contains(&key) {
                let error = load(&without(&file, &place).to_string()).expect_err(&place).to_string();
                let is_of_plant = place.contains("/task/") || ["members", "version"].contains(&key);
                assert!(is_of_plant || error.contains(key), "{place}: {error}");
            }
        }
    }
}

#[test]
fn impossible_values_in_older_files_are_named() {
    let files = old_files();
    for (index, place, value, words) in [
        (0, "/policy/units/discount", json!(-1), "`discount`"),
        (2, "/feedback/0", json!(1e12), "lead time"),
        (4, "/intake/guard/targets/0/range", json!([1, -1]), "`range`"),
        (4, "/intake/clock/gaps/0", json!(0), "`gaps`"),
        (5, "/fitted/members/0/blend/0", json!(0), "`blend`"),
        (5, "/fitted/ranges/1", json!([2, 1]), "`ranges`"),
    ] {
        let mut file: Value = serde_json::from_str(&files[index].0).unwrap();
        *file.pointer_mut(place).unwrap() = value;
        assert!(files[index].1(&file.to_string()).unwrap_err().to_string().contains(words), "{place}");
    }
}

#[test]
fn any_damage_to_a_checkpoint_or_a_sweep_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("in.csv", table(&plant_rows(20, 0)));
    sandbox.ok("--data in.csv --target y --input u --method quadratic --steps 12 --out run");
    sandbox.ok("sweep --exp sine --method quadratic --steps 9 --seeds 1 --out sweep");
    for (name, command) in [
        ("run/checkpoint.json", "--resume run --out copy --overwrite"),
        ("sweep/sweep.json", "sweep --merge sweep"),
        ("sweep/journal-1-of-1.jsonl", "sweep --merge sweep"),
    ] {
        let file = sandbox.json(name);
        // A journal's line is whole without its checksum.
        for place in places(&file, "").iter().filter(|place| !name.ends_with('l') || *place != "/checksum") {
            for bad in damaged(&file, place, &[]) {
                sandbox.write(name, format!("{bad}\n"));
                sandbox.fails(command, 2, &[name]);
            }
        }
        sandbox.write(name, format!("{file}\n"));
        sandbox.ok(command);
    }
}

#[test]
fn a_config_may_be_edited_and_says_which_keys_it_has_lost() {
    let mut file: Value =
        serde_json::from_str(&Plant::open(fixture("v1/library/plant.json")).unwrap().to_json()).unwrap();
    for place in places(&file, "")
        .iter()
        .filter(|place| *place != "/kind" && place.split('/').all(|key| key.parse::<usize>().is_err()))
    {
        let loaded = Plant::from_json(&without(&file, place).to_string());
        assert!(loaded.ok().is_none_or(|plant| !plant.notes().is_empty()), "{place}");
    }
    assert!(
        Plant::from_json(&without(&file, "/settings/tau").to_string()).unwrap().notes()[0].contains("`settings.tau`")
    );
    file["settings"]["tau"] = json!(0.2);
    let plant = Plant::from_json(&file.to_string()).unwrap();
    assert!(plant.tau() == 0.2 && plant.notes().is_empty());
}

#[test]
fn a_file_of_the_wrong_kind_says_which_kind_it_is() {
    let files = old_files();
    for (own, kind) in [(0, "a policy"), (2, "a controller's state"), (4, "a filter"), (5, "a model")] {
        for text in [files[own].0.clone(), files[own].1(&files[own].0).unwrap()] {
            let others =
                [0, 2, 4, 5].into_iter().filter(|other| *other != own).map(|other| files[other].1(&text).unwrap_err());
            for error in others.chain(Plant::from_json(&text).err()) {
                assert!(error.to_string().starts_with(&format!("this is {kind}, not")), "{error}");
            }
        }
    }
    let sandbox = Sandbox::new();
    let [model, run, sweep] = ["v1/model", "v2/neural", "v1/sweep"].map(fixture);
    sandbox.fails(&format!("control {model}"), 2, &["no policy.json, but a model"]);
    sandbox.fails(&format!("predict {run} --data x"), 2, &["no model.json, but a run's checkpoint"]);
    sandbox.fails(&format!("--resume {sweep}"), 2, &["but a sweep's plan"]);
    sandbox.fails(&format!("solve {run}/checkpoint.json"), 2, &["this is a run's checkpoint"]);
    sandbox.fails(&format!("lq {run}/config.json"), 2, &["this is a config, not a linear plant"]);
}

#[cfg(unix)]
#[test]
fn saving_writes_through_a_link_and_keeps_the_mode() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let (sandbox, plant) = (Sandbox::new(), Plant::open("pendulum").unwrap());
    sandbox.write("file", "old");
    std::fs::set_permissions(sandbox.path("file"), PermissionsExt::from_mode(0o600)).unwrap();
    for (link, target) in [("link", "file"), ("dangling", "new")] {
        symlink(target, sandbox.path(link)).unwrap();
        plant.save(sandbox.path(link)).unwrap();
        assert!(sandbox.path(link).is_symlink() && sandbox.read(target) == plant.to_json());
    }
    assert_eq!(sandbox.path("file").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    symlink("loop", sandbox.path("loop")).unwrap();
    assert!(plant.save(sandbox.path("loop")).is_err());
}
