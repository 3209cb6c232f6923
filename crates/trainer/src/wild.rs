//! What the user is told of the guard's findings.

use signals::Finding;

/// Past this many wild values, only every tenfold of their count gets a note.
const NOTED: u64 = 20;

/// Who gave the values, and so what they can do about a finding.
#[derive(Clone, Copy)]
pub enum Caller {
    Command,
    Library,
}

/// The note on a value in the column `name`, if it gets one. `count` holds the values set aside so far.
pub fn note(
    finding: Finding,
    value: f64,
    (place, name): (&str, &str),
    count: &mut u64,
    caller: Caller,
) -> Option<String> {
    let value = report::exact(value);
    let (declare, keep) = match caller {
        Caller::Command => (format!("pass --missing {value}"), "--no-guard keeps such values"),
        Caller::Library => ("replace it by NaN".into(), "switch the guard off to keep such values"),
    };
    *count += u64::from(finding == Finding::SetAside);
    match finding {
        Finding::Followed => Some(format!(
            "{place}: {value} in {name} is far out again, so such values are followed from here; if it is a code, {declare}"
        )),
        Finding::SetAside if *count <= NOTED => {
            Some(format!("{place}: {value} in {name} is far from all before it, and is set aside as missing; {keep}"))
        }
        Finding::SetAside => (*count == NOTED + 1 || *count == 10_u64.pow(count.ilog10()))
            .then(|| format!("{place}: {count} wild values are set aside so far; not every further one gets a note")),
    }
}
