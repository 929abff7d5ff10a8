//! This process's resident memory.

use std::io;

/// In MiB.
pub fn peak() -> io::Result<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse::<f64>().ok()
    });
    Ok(peak.ok_or_else(|| io::Error::other("the peak is not known"))? / 1024.0)
}
