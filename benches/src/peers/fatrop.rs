//! FATROP on the trajectory, through the Python package casadi, which `fatrop.py` calls.

use std::error::Error;
use std::process::{Command, Stdio};

use crate::contest::checked;
use crate::families::trajectory;
use crate::isolated::{Measured, ONE_THREAD, numbers};

/// `None` unless `PYTHON` names an interpreter that has casadi. The time leaves out all functions and derivatives.
pub fn measure(variables: usize) -> Result<Option<Measured>, Box<dyn Error>> {
    let Some(python) = std::env::var_os("PYTHON") else { return Ok(None) };
    let (model, mut command) = (trajectory(variables), Command::new(python));
    command.args(["-c", include_str!("fatrop.py"), &model.steps.to_string(), &model.pace.to_string()]);
    match &numbers(&command.envs(ONE_THREAD).stderr(Stdio::inherit()).output()?.stdout)?[..] {
        &[seconds, iterations, claims, ref x @ ..] => {
            let objective = checked(&model, x).filter(|_| claims == 1.0).unwrap_or(f64::NAN);
            Ok(Some(Measured { seconds, iterations: iterations as usize, megabytes: f64::NAN, objective }))
        }
        _ => Err("fatrop.py gave no result".into()),
    }
}
